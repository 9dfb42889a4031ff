package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/jsonl"
	"github.com/nandudb/nandu/internal/units"
)

type scanFlags struct {
	*rangeFlags
	limit                    units.Count
	reverse, keysOnly, count bool
	json                     *bool
}

func newScan(db *databaseFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "scan DIR TABLE",
		Short: "List keys and values in order",
		Long: `List records in key order, one to a line, with a tab between key and value.
Bytes that are not printable show as escapes, which --escaped takes back.`,
		Example: `  nandu scan shop.db prices
  nandu scan shop.db pages --prefix img/ --keys-only
  nandu scan shop.db orders --hex --reverse --limit 10
  nandu scan shop.db orders --count`,
		Args:              cli.Args("DIR", "TABLE"),
		ValidArgsFunction: db.completeTable(cobra.ShellCompDirectiveNoFileComp),
	}
	f := &scanFlags{rangeFlags: newRangeFlags(cmd), json: jsonFlag(cmd)}
	set := cmd.Flags()
	set.Lookup("hex").Usage = "arguments are hexadecimal, and so is the output unless it is JSON"
	set.Var(&f.limit, "limit", "stop after this many records")
	set.BoolVar(&f.reverse, "reverse", false, "begin with the last key")
	set.BoolVar(&f.keysOnly, "keys-only", false, "leave out the values")
	set.BoolVar(&f.count, "count", false, "print only the number of records")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		keys, err := f.keys()
		if err != nil {
			return err
		}
		if !set.Changed("limit") {
			f.limit = math.MaxInt64
		}
		return db.withTable(cmd, args, read, func(db *engine.DB, table *engine.Table) error {
			out := bufio.NewWriter(cmd.OutOrStdout())
			err := db.View(cmd.Context(), func(tx *engine.Tx) error {
				cursor := tx.Cursor(table, keys)
				defer cursor.Close()
				return f.print(cmd.Context(), out, cursor)
			})
			if flushErr := out.Flush(); err == nil {
				err = flushErr
			}
			return err
		})
	}
	return cmd
}

// print streams, so the JSON object may be larger than memory. A failure leaves
// it unfinished, where no parser can take it for the whole result.
func (f *scanFlags) print(ctx context.Context, out *bufio.Writer, cursor *engine.Cursor) error {
	first, next := cursor.First, cursor.Next
	if f.reverse {
		first, next = cursor.Last, cursor.Prev
	}
	if *f.json && !f.count {
		fmt.Fprint(out, `{"records":[`)
	}
	records := jsonl.NewWriter(out)
	var n units.Count
	for step := first; n < f.limit && step(); n, step = n+1, next {
		var value []byte
		if !f.keysOnly && !f.count {
			value = cursor.Value()
		}
		if err := errors.Join(context.Cause(ctx), cursor.Err()); err != nil {
			return err
		}
		if err := f.printRecord(out, records, n, cursor.Key(), value); err != nil {
			return err
		}
	}
	switch {
	case cursor.Err() != nil:
		return cursor.Err()
	case *f.json && f.count:
		fmt.Fprintf(out, "{\"count\":%d}\n", n)
	case *f.json:
		fmt.Fprintf(out, "],\"count\":%d}\n", n)
	case f.count:
		fmt.Fprintf(out, "%d\n", n)
	}
	return nil
}

func (f *scanFlags) printRecord(out *bufio.Writer, records *jsonl.Writer, index units.Count, key, value []byte) error {
	switch {
	case f.count:
		return nil
	case *f.json:
		if index > 0 {
			fmt.Fprint(out, ",")
		}
		if f.keysOnly {
			return errors.Join(records.WriteKey(key), records.Flush())
		}
		return errors.Join(records.Write(key, value), records.Flush())
	}
	// The buffer's first error sticks, so the newline reports any of these.
	_ = f.show(out, key)
	if !f.keysOnly {
		_ = out.WriteByte('\t')
		_ = f.show(out, value)
	}
	return out.WriteByte('\n')
}
