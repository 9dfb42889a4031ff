package ycsb

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// memStore is a sorted list of records, for one goroutine.
type memStore struct {
	keys   []string
	values map[string][]byte
	gets   map[string]int
	onPut  func() // runs before a put takes effect
}

func loaded(w Workload) *memStore {
	s := &memStore{values: map[string][]byte{}, gets: map[string]int{}}
	for key, value := range w.Source().Sorted {
		_ = s.Put(key, value)
	}
	return s
}

func (s *memStore) Get(key, dst []byte) ([]byte, error) {
	s.gets[string(key)]++
	if value, ok := s.values[string(key)]; ok {
		return append(dst, value...), nil
	}
	return nil, errors.New("not found")
}

func (s *memStore) Put(key, value []byte) error {
	if hook := s.onPut; hook != nil {
		s.onPut = nil
		hook()
	}
	if i, found := slices.BinarySearch(s.keys, string(key)); !found {
		s.keys = slices.Insert(s.keys, i, string(key))
	}
	s.values[string(key)] = bytes.Clone(value)
	return nil
}

func (s *memStore) Modify(key []byte, change func([]byte) ([]byte, error)) error {
	value, err := change(s.values[string(key)])
	if err != nil {
		return err
	}
	return s.Put(key, value)
}

func (s *memStore) Scan(start []byte, visit func(key, value []byte) bool) error {
	i, _ := slices.BinarySearch(s.keys, string(start))
	for ; i < len(s.keys) && visit([]byte(s.keys[i]), s.values[s.keys[i]]); i++ {
	}
	return nil
}

func small(name string) Workload {
	w, _ := Builtin(name)
	w.Records, w.ValueBytes = 500, 21
	return w
}

func newClients(t *testing.T, w Workload, store Store, count int) (clients []*Client) {
	t.Helper()
	g, err := NewGenerator(w, store)
	if err != nil {
		t.Fatal(err)
	}
	for id := range count {
		clients = append(clients, g.NewClient(store, rand.New(rand.NewPCG(1, uint64(id)))))
	}
	return clients
}

// do runs operations until one fails, and counts them by kind.
func do(c *Client, ops int) (counts [kinds]int, err error) {
	for range ops {
		kind, err := c.Do()
		if err != nil {
			return counts, err
		}
		counts[kind]++
	}
	return counts, nil
}

func TestEachWorkloadKeepsItsMixAndLaterRunsInsertNewRecords(t *testing.T) {
	const ops = 4000
	for _, name := range Names {
		for _, ordered := range []bool{false, true} {
			w := small(name)
			w.Ordered = ordered
			store, inserts := loaded(w), 0
			for range 4 { // enough to insert more records than were loaded
				counts, err := do(newClients(t, w, store, 1)[0], ops)
				if err != nil {
					t.Fatalf("%s: %v", name, err)
				}
				for kind, count := range counts {
					if share := float64(count) / ops; math.Abs(share-w.Mix[kind]) > 0.03 || count > 0 && w.Mix[kind] == 0 {
						t.Errorf("%s: %v of the operations are %s", name, share, Kinds[kind])
					}
				}
				inserts += counts[Insert]
			}
			if err := w.VerifyAll(store); err != nil || len(store.keys) != int(w.Records)+inserts {
				t.Errorf("%s: %d records after %d inserts, %v", name, len(store.keys), inserts, err)
			}
		}
	}
}

func TestBothLoadOrdersGiveTheSameRecords(t *testing.T) {
	for _, records := range []uint64{1, 2, 3, 256, 257, 1000} {
		w := small("c")
		w.Records = records
		want, ascents, last := loaded(w).values, 0, ""
		for key, value := range w.Source().Shuffled(0, records) {
			if !bytes.Equal(want[string(key)], value) {
				t.Fatalf("%d records: the key %x is foreign, or came twice", records, key)
			}
			if delete(want, string(key)); string(key) > last {
				ascents++
			}
			last = string(key)
		}
		if len(want) > 0 || records == 1000 && (ascents < 450 || ascents > 550) {
			t.Errorf("%d records: %d left out, and %d steps went up", records, len(want), ascents)
		}
	}
}

func TestDistributionsFavourWhatTheyShould(t *testing.T) {
	const ops = 20_000
	var harmonic float64
	for rank := range 500 {
		harmonic += math.Pow(float64(rank+1), -0.99)
	}
	for distribution, wantTop := range map[string]float64{
		Uniform: 1.0 / 500, Sequential: 1.0 / 500, Hotspot: 0.8 / 100, Zipfian: 1 / harmonic, Latest: 1 / harmonic,
	} {
		w := small("c")
		w.Distribution = distribution
		store := loaded(w)
		if _, err := do(newClients(t, w, store, 1)[0], ops); err != nil {
			t.Fatal(err)
		}
		top := slices.MaxFunc(store.keys, func(a, b string) int { return store.gets[a] - store.gets[b] })
		if got, want := float64(store.gets[top]), wantTop*ops; math.Abs(got-want) > 5*math.Sqrt(want) {
			t.Errorf("%s: the most popular key was read %v times, want about %.0f", distribution, got, want)
		}
		for newest := range w.Source().Shuffled(w.Records-1, w.Records) {
			if (top == string(newest)) != (distribution == Latest) {
				t.Errorf("%s: the most popular key is %x, and the newest %x", distribution, top, newest)
			}
		}
	}
}

func TestLatestWaitsForAnInsertThatIsUnderWay(t *testing.T) {
	w := small("d")
	store := loaded(w)
	clients := newClients(t, w, store, 2)
	store.onPut = func() {
		if counts, err := do(clients[1], 1000); err != nil || counts[Insert] == 0 {
			t.Errorf("beside a stalled insert: %v, %v", counts, err)
		}
	}
	if _, err := do(clients[0], 1000); err != nil {
		t.Fatal(err)
	}
	if got := clients[0].g.inserted.Load(); got != uint64(len(store.keys)) {
		t.Errorf("%d of %d records can be chosen", got, len(store.keys))
	}
}

func TestAStoresMistakesAreCaught(t *testing.T) {
	for _, c := range []struct {
		workloads, want string
		spoil           func(*memStore)
	}{
		{"c e f", "never written", func(s *memStore) { s.values[s.keys[7]][20] ^= 1 }},
		{"c e f", "never written", func(s *memStore) { s.values[s.keys[7]] = s.values[s.keys[8]] }},
		{"c e f", "of 20 bytes", func(s *memStore) { s.values[s.keys[7]] = s.values[s.keys[7]][:20] }},
		{"e", "passed over", func(s *memStore) { s.keys = slices.Delete(s.keys, 7, 8) }},
		{"e", "out of order", func(s *memStore) { s.keys = slices.Insert(s.keys, 7, s.keys[7]) }},
		{"e", "ended before", func(s *memStore) { s.keys = s.keys[:499] }},
	} {
		for name := range strings.FieldsSeq(c.workloads) {
			w := small(name)
			w.Distribution, w.Mix[Insert] = Uniform, 0
			store := loaded(w)
			c.spoil(store)
			if _, err := do(newClients(t, w, store, 1)[0], 10_000); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s: got %v, want %q", name, err, c.want)
			}
		}
	}
}
