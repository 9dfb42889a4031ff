package engine_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strconv"

	"github.com/nandudb/nandu/engine"
)

func Example() {
	dir, err := os.MkdirTemp("", "nandu-example-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	db, err := engine.Open(dir, nil)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	birds, err := db.Table("birds", nil)
	if err != nil {
		log.Fatal(err)
	}

	if err := birds.Put([]byte("nandu"), []byte("runs")); err != nil {
		log.Fatal(err)
	}
	value, err := birds.Get([]byte("nandu"), nil)
	fmt.Println(string(value), err)
	_, err = birds.Get([]byte("dodo"), nil)
	fmt.Println(errors.Is(err, engine.ErrNotFound))
	// Output:
	// runs <nil>
	// true
}

// openExample returns a temporary database, and a table that holds some pairs of key and value.
func openExample(pairs ...string) (db *engine.DB, table *engine.Table, remove func()) {
	dir, err := os.MkdirTemp("", "nandu-example-")
	if err == nil {
		db, err = engine.Open(dir, nil)
	}
	if err == nil {
		table, err = db.Table("example", nil)
	}
	for i := 0; i < len(pairs) && err == nil; i += 2 {
		err = table.Put([]byte(pairs[i]), []byte(pairs[i+1]))
	}
	if err != nil {
		log.Fatal(err)
	}
	return db, table, func() {
		db.Close()
		os.RemoveAll(dir)
	}
}

func ExampleDB_Update() {
	db, accounts, remove := openExample("ann", "100", "bob", "20")
	defer remove()

	add := func(tx *engine.Tx, name string, amount int) error {
		value, err := tx.Get(accounts, []byte(name), nil)
		if err != nil {
			return err
		}
		balance, err := strconv.Atoi(string(value))
		if err != nil {
			return err
		}
		if balance+amount < 0 {
			return fmt.Errorf("%s has only %d", name, balance)
		}
		return tx.Put(accounts, []byte(name), []byte(strconv.Itoa(balance+amount)))
	}
	for range 2 {
		// Both changes are made, or neither. On a conflict, the function runs again.
		err := db.Update(context.Background(), func(tx *engine.Tx) error {
			return errors.Join(add(tx, "bob", 70), add(tx, "ann", -70))
		})
		bob, _ := accounts.Get([]byte("bob"), nil)
		fmt.Printf("bob has %s, error: %v\n", bob, err)
	}
	// Output:
	// bob has 90, error: <nil>
	// bob has 90, error: ann has only 30
}

func ExampleDB_Begin() {
	db, stock, remove := openExample("apples", "1")
	defer remove()

	tx, err := db.Begin(context.Background(), true)
	if err != nil {
		log.Fatal(err)
	}
	defer tx.Rollback()
	before, _ := tx.Get(stock, []byte("apples"), nil)

	if err := stock.Put([]byte("apples"), []byte("0")); err != nil { // someone else takes the last
		log.Fatal(err)
	}

	after, _ := tx.Get(stock, []byte("apples"), nil)
	fmt.Printf("the snapshot holds %s, and still %s\n", before, after)
	if err := tx.Put(stock, []byte("apples"), []byte("0")); err != nil {
		log.Fatal(err)
	}
	fmt.Println(errors.Is(tx.Commit(), engine.ErrConflict))
	// Output:
	// the snapshot holds 1, and still 1
	// true
}

func ExampleTx_Scan() {
	db, events, remove := openExample("2025-12-31", "party", "2026-01-05", "work", "2026-02-14", "dinner")
	defer remove()

	newestFirst := engine.Prefix([]byte("2026-"))
	newestFirst.Reverse = true
	// If the scan fails, View returns why.
	err := db.View(context.Background(), func(tx *engine.Tx) error {
		for day, event := range tx.Scan(events, newestFirst) {
			fmt.Printf("%s %s\n", day, event)
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 2026-02-14 dinner
	// 2026-01-05 work
}

func ExampleTx_Cursor() {
	db, prices, remove := openExample("09:00", "17", "12:00", "19", "15:00", "18")
	defer remove()

	err := db.View(context.Background(), func(tx *engine.Tx) error {
		c := tx.Cursor(prices, engine.Range{})
		defer c.Close()
		if c.SeekLT([]byte("13:30")) {
			fmt.Printf("%s since %s\n", c.Value(), c.Key())
		}
		if c.Next() {
			fmt.Printf("until %s\n", c.Key())
		}
		return c.Err()
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 19 since 12:00
	// until 15:00
}

func ExampleTable_Load() {
	_, squares, remove := openExample()
	defer remove()

	err := squares.Load(context.Background(), func(yield func(key, value []byte) bool) {
		for i := range 1000 {
			// Keys ascend bytewise, so numbers are padded.
			if !yield(fmt.Appendf(nil, "%04d", i), fmt.Append(nil, i*i)) {
				return
			}
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	value, err := squares.Get([]byte("0012"), nil)
	fmt.Println(string(value), err)
	// Output: 144 <nil>
}

func ExampleDB_Go() {
	db, capitals, remove := openExample("Bolivia", "Sucre", "Paraguay", "Asunción", "Uruguay", "Montevideo")
	defer remove()

	// While one task waits for the disk, its worker runs the others.
	countries := []string{"Uruguay", "Bolivia", "Paraguay"}
	values, futures := make([][]byte, len(countries)), make([]*engine.Future, len(countries))
	for i, country := range countries {
		futures[i] = db.Go(func(task *engine.Task) (err error) {
			values[i], err = task.Get(capitals, []byte(country), nil)
			return err
		})
	}
	for i, future := range futures {
		if err := future.Wait(); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s\n", values[i])
	}
	// Output:
	// Montevideo
	// Sucre
	// Asunción
}

func ExampleRestore() {
	db, _, remove := openExample("nandu", "runs")
	defer remove()
	dir, err := os.MkdirTemp("", "nandu-example-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	var backup bytes.Buffer
	if err := db.Backup(context.Background(), &backup); err != nil {
		log.Fatal(err)
	}
	// A backup restores onto any devices, which is how an array is widened.
	opts := &engine.Options{Devices: []string{filepath.Join(dir, "ssd0"), filepath.Join(dir, "ssd1")}}
	if err := engine.Restore(context.Background(), &backup, dir, opts); err != nil {
		log.Fatal(err)
	}
	wider, err := engine.Open(dir, nil)
	if err != nil {
		log.Fatal(err)
	}
	defer wider.Close()
	fmt.Println(wider.Tables(), len(wider.Stats().Devices))
	// Output: [example] 2
}
