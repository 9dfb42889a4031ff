package nandustore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	dstest "github.com/ipfs/go-datastore/test"

	"github.com/nandudb/nandu/engine"
)

var keyA, keyB = datastore.NewKey("/a"), datastore.NewKey("/b")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *Datastore {
	t.Helper()
	d, err := Open(dir, &engine.Options{CacheBytes: 16 << 20, NoSync: true})
	must(t, err)
	t.Cleanup(func() { d.Close() })
	return d
}

func wantRecords(t *testing.T, from datastore.Read, want string) {
	t.Helper()
	var got []string
	for entry, err := range datastore.QueryIter(t.Context(), from, query.Query{}) {
		must(t, err)
		got = append(got, fmt.Sprintf("%s=%s", entry.Key, entry.Value))
	}
	if strings.Join(got, " ") != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func wantNoSnapshots(t *testing.T, d *Datastore) {
	t.Helper()
	if n := d.DB().Stats().Transactions.OpenSnapshots; n != 0 {
		t.Fatalf("%d snapshots are open", n)
	}
}

func TestGoDatastoreSuite(t *testing.T) {
	d := open(t, t.TempDir())
	dstest.SubtestAll(t, d)
	must(t, d.Check(t.Context()))
}

func TestTransactionsAreIsolatedAndConflict(t *testing.T) {
	ctx, d := t.Context(), open(t, t.TempDir())
	must(t, d.Put(ctx, keyA, []byte("1")))
	var txns [2]datastore.Txn
	for i := range txns {
		txn, err := d.NewTransaction(ctx, false)
		must(t, err)
		if size, err := txn.GetSize(ctx, keyA); size != 1 {
			t.Fatal(size, err)
		}
		must(t, errors.Join(txn.Delete(ctx, keyA), txn.Put(ctx, keyB, fmt.Append(nil, i))))
		wantRecords(t, txn, fmt.Sprint("/b=", i))
		txns[i] = txn
	}
	wantRecords(t, d, "/a=1")
	must(t, txns[0].Commit(ctx))
	if err := txns[1].Commit(ctx); !errors.Is(err, engine.ErrConflict) {
		t.Errorf("the second commit: %v", err)
	}
	txns[1].Discard(ctx)
	wantRecords(t, d, "/b=0")

	reader, err := d.NewTransaction(ctx, true)
	must(t, err)
	if err := reader.Put(ctx, keyA, nil); !errors.Is(err, engine.ErrReadOnly) {
		t.Errorf("a reader's put: %v", err)
	}
	reader.Discard(ctx)
	wantNoSnapshots(t, d)
}

func TestQueriesReleaseTheirSnapshotsHoweverTheyEnd(t *testing.T) {
	d := open(t, t.TempDir())
	must(t, errors.Join(d.Put(t.Context(), keyA, nil), d.Put(t.Context(), keyB, nil)))
	for _, q := range []query.Query{{}, {Limit: 1}, {Offset: 5}, {Orders: []query.Order{query.OrderByValue{}}}} {
		results, err := d.Query(t.Context(), q)
		must(t, err)
		_, err = results.Rest()
		must(t, err)
		wantNoSnapshots(t, d)

		results, err = d.Query(t.Context(), q)
		must(t, err)
		<-results.Next()
		must(t, results.Close())
		wantNoSnapshots(t, d)
	}
	ctx, cancel := context.WithCancel(t.Context())
	results, err := d.Query(ctx, query.Query{})
	must(t, err)
	cancel()
	if _, err := results.Rest(); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled query: %v", err)
	}
	wantNoSnapshots(t, d)
}

func TestABatchIsAllOrNothingAndSurvivesReopening(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	d := open(t, dir)
	long, value := datastore.NewKey(strings.Repeat("k", 1024)), []byte("kept")
	bad, err := d.Batch(ctx)
	must(t, err)
	must(t, errors.Join(bad.Put(ctx, keyB, nil), bad.Put(ctx, long, nil)))
	if err := bad.Commit(ctx); !errors.Is(err, engine.ErrTooLarge) {
		t.Errorf("a batch with a long key: %v", err)
	}
	if has, err := d.Has(ctx, long); has || err != nil {
		t.Errorf("the long key: %v, %v", has, err)
	}

	good, err := d.Batch(ctx)
	must(t, err)
	must(t, good.Put(ctx, keyA, value))
	clear(value)
	checkpoints := d.DB().Stats().Checkpoints.Count
	must(t, errors.Join(good.Commit(ctx), d.Sync(ctx, keyA)))
	if d.DB().Stats().Checkpoints.Count == checkpoints {
		t.Error("Sync left the write in memory")
	}
	must(t, d.Close())
	wantRecords(t, open(t, dir), "/a=kept")
}

func TestDiskUsageFollowsTheData(t *testing.T) {
	const valueBytes = 20 << 20
	ctx, d := t.Context(), open(t, t.TempDir())
	must(t, errors.Join(d.Put(ctx, keyA, make([]byte, valueBytes)), d.Sync(ctx, keyA)))
	full, err := d.DiskUsage(ctx)
	must(t, errors.Join(err, d.Delete(ctx, keyA), d.CollectGarbage(ctx)))
	empty, err := d.DiskUsage(ctx)
	if must(t, err); full < empty+valueBytes/2 || full < valueBytes {
		t.Fatalf("%d bytes with the value and %d without", full, empty)
	}
}
