package nanduraft

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/nandudb/nandu/engine"
)

const (
	snapshotsKept = 2
	cachedEntries = 512 // the newest, which replication asks for again at once
)

// A Node is one member of a cluster.
type Node struct {
	// Raft is for forming the cluster, changing its members and finding its leader.
	Raft *raft.Raft
	// Machine is for reads that may lag.
	Machine *Machine

	db      *engine.DB
	running context.Context
	stop    context.CancelFunc
}

// Start runs a node on the database and snapshots in dir, creating them if need be.
// A new cluster then needs one call of Raft.BootstrapCluster. opts may be nil.
func Start(dir string, opts *engine.Options, config *raft.Config, transport raft.Transport) (_ *Node, err error) {
	if opts != nil && opts.NoSync {
		return nil, errors.New("raft needs durable commits, so NoSync cannot be set")
	}
	if config.NoSnapshotRestoreOnStart {
		// A crash can come between storing the leader's snapshot and restoring it.
		return nil, errors.New("the state may be older than the last snapshot, so NoSnapshotRestoreOnStart cannot be set")
	}
	logger := config.Logger
	if logger == nil {
		logger = hclog.New(&hclog.LoggerOptions{Name: "snapshot", Output: config.LogOutput, Level: hclog.LevelFromString(config.LogLevel)})
	}
	snapshots, err := raft.NewFileSnapshotStoreWithLogger(dir, snapshotsKept, logger)
	if err != nil {
		return nil, err
	}
	db, err := engine.Open(filepath.Join(dir, "db"), opts)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, db.Close())
		}
	}()
	store, err := NewStore(db)
	if err != nil {
		return nil, err
	}
	log, err := raft.NewLogCache(cachedEntries, store)
	if err != nil {
		return nil, err
	}
	n := &Node{db: db}
	if n.Machine, err = NewMachine(db); err != nil {
		return nil, err
	}
	if n.Raft, err = raft.NewRaft(config, n.Machine, log, store, snapshots, transport); err != nil {
		return nil, err
	}
	n.running, n.stop = context.WithCancel(context.Background())
	return n, nil
}

// Write returns the log index of command once a majority has stored it and this
// node has applied it. On a follower it fails with raft.ErrNotLeader. After any
// other error of raft's or of ctx, the command may yet take effect.
func (n *Node) Write(ctx context.Context, command Command) (index uint64, err error) {
	if _, err := command.writes(); err != nil {
		return 0, err
	}
	future := n.Raft.Apply(slices.Clone(command), patience(ctx)) // raft keeps the bytes
	if err := n.wait(ctx, future); err != nil {
		return 0, err
	}
	if err, failed := future.Response().(error); failed {
		return 0, err
	}
	return future.Index(), nil
}

// Read runs fn on a state that holds every write acknowledged before the call, by
// any leader. It costs a round of replication, and fails on a follower.
func (n *Node) Read(ctx context.Context, fn func(tx *engine.Tx, state *engine.Table) error) error {
	if err := n.wait(ctx, n.Raft.Barrier(patience(ctx))); err != nil {
		return err
	}
	return n.Machine.View(ctx, fn)
}

// patience is ctx's deadline as raft takes it, where zero means none.
func patience(ctx context.Context) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return max(time.Until(deadline), 1)
	}
	return 0
}

// wait does not trust a future to end: at shutdown, raft leaves unanswered those
// that were on their way to the state machine.
func (n *Node) wait(ctx context.Context, future raft.Future) error {
	result := make(chan error, 1)
	go func() { result <- future.Error() }()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-n.running.Done():
		return raft.ErrRaftShutdown
	}
}

// Close stops the node, and closes its transport and its database.
func (n *Node) Close() error {
	defer n.stop()
	return errors.Join(n.Raft.Shutdown().Error(), n.db.Close())
}
