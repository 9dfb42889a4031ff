// Example runs three nodes on this machine, stops the leader, writes on without it,
// and brings it back.
//
//	go run ./example
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	nanduraft "github.com/nandudb/nandu/contrib/raft"
	"github.com/nandudb/nandu/contrib/raft/internal/loopback"
	"github.com/nandudb/nandu/engine"
)

func main() {
	dir, err := os.MkdirTemp("", "nandu-raft-")
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(run(dir, os.Stdout), os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func run(dir string, out io.Writer) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	cluster, err := loopback.New(dir, 3)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()

	var command nanduraft.Command
	command.Put([]byte("apple"), []byte("0.40"))
	command.Put([]byte("pear"), []byte("0.55"))
	first, err := cluster.OnLeader(ctx, func(leader *nanduraft.Node) error {
		_, err := leader.Write(ctx, command)
		return err
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Node %d leads, and stored two prices. Stopping it.\n", first)
	if err := cluster.Stop(first); err != nil {
		return err
	}

	index, err := cluster.Put(ctx, "apple", "0.45")
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "The other two changed a price. Node %d comes back and has:\n", first)
	if err := cluster.Start(first); err != nil {
		return err
	}
	machine := cluster.Node(first).Machine
	if err := machine.WaitApplied(ctx, index); err != nil {
		return err
	}
	return machine.View(ctx, func(tx *engine.Tx, state *engine.Table) error {
		for key, value := range tx.Scan(state, engine.Range{}) {
			fmt.Fprintf(out, "  %s: %s\n", key, value)
		}
		return tx.Err()
	})
}
