package nanduraft_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"testing"
	"time"

	nanduraft "github.com/nandudb/nandu/contrib/raft"
	"github.com/nandudb/nandu/contrib/raft/internal/loopback"
	"github.com/nandudb/nandu/engine"
)

const nodes, writers, writesEach = 3, 8, 100

// A ledger is what the cluster has acknowledged.
type ledger struct {
	mu        sync.Mutex
	records   map[string]string
	lastIndex uint64
}

// write runs the writers to the end. One of them calls midway, half way through.
func (l *ledger) write(ctx context.Context, t *testing.T, c *loopback.Cluster, round string, midway func()) {
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := range writesEach {
				if w == 0 && i == writesEach/2 {
					midway()
				}
				key, value := fmt.Sprint(round, w, "/", i), fmt.Sprintf("%0*d", 1+i*i, w)
				index, err := c.Put(ctx, key, value)
				if err != nil {
					t.Error(err)
					return
				}
				l.mu.Lock()
				l.records[key], l.lastIndex = value, max(l.lastIndex, index)
				l.mu.Unlock()
			}
		})
	}
	if group.Wait(); t.Failed() {
		t.FailNow()
	}
}

func (l *ledger) verify(tx *engine.Tx, state *engine.Table) error {
	got := map[string]string{}
	for key, value := range tx.Scan(state, engine.Range{}) {
		got[string(key)] = string(value)
	}
	if tx.Err() == nil && !maps.Equal(got, l.records) {
		return fmt.Errorf("the state's %d records are not the %d acknowledged", len(got), len(l.records))
	}
	return tx.Err()
}

func TestThreeNodesLoseNoAcknowledgedWrite(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute) // so that a hang says where
	defer cancel()
	c, err := loopback.New(t.TempDir(), nodes)
	must(err)
	defer func() { must(c.Close()) }()
	acknowledged := ledger{records: map[string]string{}}
	readOnLeader := func() {
		t.Helper()
		_, err := c.OnLeader(ctx, func(n *nanduraft.Node) error { return n.Read(ctx, acknowledged.verify) })
		must(err)
	}
	readOn := func(i int) {
		t.Helper()
		must(c.Node(i).Machine.WaitApplied(ctx, acknowledged.lastIndex))
		must(c.Node(i).Machine.View(ctx, acknowledged.verify))
	}

	t.Log("stopping the leader under load")
	var stopped int
	acknowledged.write(ctx, t, c, "first", func() {
		var err error
		stopped, err = c.OnLeader(ctx, func(*nanduraft.Node) error { return nil })
		if err := errors.Join(err, c.Stop(stopped)); err != nil {
			t.Error(err)
		}
	})
	readOnLeader()

	t.Log("discarding the log that the stopped node lacks")
	for i := range nodes {
		if i != stopped {
			readOn(i)
			must(c.Node(i).Raft.Snapshot().Error())
		}
	}
	must(c.Start(stopped))
	readOn(stopped)
	acknowledged.write(ctx, t, c, "second", func() {})
	readOn(stopped)
	if index := c.Node(stopped).Raft.Stats()["last_snapshot_index"]; index == "0" {
		t.Fatal("the node caught up without a snapshot")
	}

	t.Log("restarting all, each from a snapshot and the log after it")
	for i := range nodes {
		must(c.Stop(i))
	}
	for i := range nodes {
		must(c.Start(i))
	}
	readOnLeader()
	for i := range nodes {
		readOn(i)
	}
}
