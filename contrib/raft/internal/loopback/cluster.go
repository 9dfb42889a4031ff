// Package loopback runs a whole cluster in one process, over TCP on the loopback
// address, for the example and the tests.
package loopback

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	nanduraft "github.com/nandudb/nandu/contrib/raft"
	"github.com/nandudb/nandu/engine"
)

// A Cluster is nodes numbered from zero. It is safe for concurrent use.
type Cluster struct {
	dir     string
	servers []raft.Server

	mu      sync.Mutex
	nodes   []*nanduraft.Node // nil while stopped
	changed chan struct{}     // closed and replaced when leadership changes

	leadership chan bool
}

// New starts a new cluster under dir.
func New(dir string, size int) (*Cluster, error) {
	c := &Cluster{dir: dir, nodes: make([]*nanduraft.Node, size), changed: make(chan struct{}), leadership: make(chan bool)}
	go func() {
		for range c.leadership {
			c.mu.Lock()
			close(c.changed)
			c.changed = make(chan struct{})
			c.mu.Unlock()
		}
	}()
	for i := range size {
		c.servers = append(c.servers, raft.Server{ID: raft.ServerID(fmt.Sprint("node", i)), Address: "127.0.0.1:0"})
		if err := c.Start(i); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	if err := c.Node(0).Raft.BootstrapCluster(raft.Configuration{Servers: c.servers}).Error(); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Start starts node i, with the data and the port that it had before.
func (c *Cluster) Start(i int) error {
	server := &c.servers[i]
	transport, err := raft.NewTCPTransport(string(server.Address), nil, 2, 5*time.Second, io.Discard)
	if err != nil {
		return err
	}
	server.Address = transport.LocalAddr()

	config := raft.DefaultConfig()
	config.LocalID, config.NotifyCh, config.LogOutput = server.ID, c.leadership, io.Discard
	// No network lies between the nodes, so elections can be quick.
	config.HeartbeatTimeout, config.ElectionTimeout, config.LeaderLeaseTimeout = 250*time.Millisecond, 250*time.Millisecond, 250*time.Millisecond
	// A snapshot discards the whole log, so that a node that lags must take the snapshot.
	config.TrailingLogs = 0

	node, err := nanduraft.Start(filepath.Join(c.dir, string(server.ID)), &engine.Options{CacheBytes: 16 << 20, Workers: 1}, config, transport)
	if err != nil {
		return errors.Join(err, transport.Close())
	}
	c.swap(i, node)
	return nil
}

func (c *Cluster) swap(i int, node *nanduraft.Node) (old *nanduraft.Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	old, c.nodes[i] = c.nodes[i], node
	return old
}

// Stop stops node i if it is running.
func (c *Cluster) Stop(i int) error {
	if node := c.swap(i, nil); node != nil {
		return node.Close()
	}
	return nil
}

// Node returns node i, or nil while it is stopped.
func (c *Cluster) Node(i int) *nanduraft.Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.nodes[i]
}

// OnLeader calls fn with the leader, waiting for an election if need be, and again
// whenever it fails because the leadership has moved. It returns the leader's number.
func (c *Cluster) OnLeader(ctx context.Context, fn func(*nanduraft.Node) error) (int, error) {
	for {
		c.mu.Lock()
		changed := c.changed
		c.mu.Unlock()
		for i := range c.nodes {
			if node := c.Node(i); node != nil && node.Raft.State() == raft.Leader {
				if err := fn(node); !leaderMoved(err) {
					return i, err
				}
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return 0, fmt.Errorf("no leader: %w", context.Cause(ctx))
		}
	}
}

func leaderMoved(err error) bool {
	return errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrLeadershipLost) || errors.Is(err, raft.ErrRaftShutdown)
}

// Put stores one record through the leader, and returns its log index.
func (c *Cluster) Put(ctx context.Context, key, value string) (index uint64, err error) {
	var command nanduraft.Command
	command.Put([]byte(key), []byte(value))
	_, err = c.OnLeader(ctx, func(leader *nanduraft.Node) (err error) {
		index, err = leader.Write(ctx, command)
		return err
	})
	return index, err
}

// Close stops every node.
func (c *Cluster) Close() (err error) {
	for i := range c.nodes {
		err = errors.Join(err, c.Stop(i))
	}
	close(c.leadership)
	return err
}
