package btree

import (
	"slices"

	"github.com/nandudb/nandu/bufferpool"
	"github.com/nandudb/nandu/internal/keys"
	"github.com/nandudb/nandu/internal/page"
	"github.com/nandudb/nandu/scheduler"
)

// A blob is a value too large for a leaf. It is cut into pages that never change,
// and that are written together, so they mostly lie in one extent. The leaf holds
// a reference:
//
//	| length: 8 | page IDs: 8 each |
//
// If there are more IDs than fit, their list is stored as a blob in turn, and so
// on. The length alone tells how many such layers there are.
const (
	blobHeaderBytes = 24
	lengthBytes     = 8
	maxListBytes    = 8 * childBytes
	blobReadAhead   = 256
)

// layerSizes appends the length of a blob's value and of each list of IDs above it.
func (t *tree) layerSizes(sizes []int, length int) []int {
	payload := t.pool.PageBytes() - blobHeaderBytes
	for sizes = append(sizes, length); len(sizes) == 1 || length > maxListBytes; sizes = append(sizes, length) {
		length = (length + payload - 1) / payload * childBytes
	}
	return sizes
}

// blobPages returns the number of pages that a value takes as a blob.
func (t *tree) blobPages(length int) (pages int64) {
	var buffer [8]int
	for _, size := range t.layerSizes(buffer[:0], length)[1:] {
		pages += int64(size / childBytes)
	}
	return pages
}

// inline reports whether a value lies in its leaf.
func (t *tree) inline(key, data []byte) bool {
	return len(key)+len(data) <= maxEntryBytes(t.pool.PageBytes())
}

// store returns what a leaf should hold for key: data, or a reference to a new blob, made in buffer.
func (t *tree) store(w *scheduler.Waiter, key, data []byte, buffer *[]byte) (value, error) {
	if t.inline(key, data) {
		return value{bytes: data}, nil
	}
	*buffer = le.AppendUint64((*buffer)[:0], uint64(len(data)))
	for first := true; first || len(data) > maxListBytes; first = false {
		var list []byte
		// Small blobs are likely to be read or replaced soon; large ones would only flush the cache.
		large := len(data) > 16*t.pool.PageBytes()
		for piece := range slices.Chunk(data, t.pool.PageBytes()-blobHeaderBytes) {
			var view bufferpool.Page
			if err := t.pool.New(w, t.arena, bufferpool.Seen, &view); err != nil {
				return value{}, err
			}
			page.SetKind(view.Bytes(), page.Blob)
			copy(view.Bytes()[blobHeaderBytes:], piece)
			if list = le.AppendUint64(list, uint64(view.ID())); !large {
				t.pool.Unlock(&view)
			} else if err := t.pool.WriteBehind(w, &view); err != nil {
				return value{}, err
			}
			w.Pace(4)
		}
		data = list
	}
	*buffer = append(*buffer, data...)
	return value{*buffer, true}, nil
}

// openBlob reads a blob's lists, and returns its length and the IDs of its data
// pages. It passes each list to visit, if that is set, after reading what it names.
func (t *tree) openBlob(w *scheduler.Waiter, reference []byte, visit func(list []byte)) (length int, list []byte, err error) {
	if len(reference) < lengthBytes || le.Uint64(reference) > keys.MaxValueBytes {
		return 0, nil, t.pool.Corrupt(t.root, "leads to a malformed reference to a large value")
	}
	var buffer [8]int
	sizes := t.layerSizes(buffer[:0], int(le.Uint64(reference)))
	if list = reference[lengthBytes:]; len(list) != sizes[len(sizes)-1] || int64(sizes[1]/childBytes) > t.arena.Pages() {
		return 0, nil, t.pool.Corrupt(t.root, "leads to a malformed reference to a large value")
	}
	for layer := len(sizes) - 2; layer > 0; layer-- {
		below, err := t.readPages(w, list, sizes[layer], nil)
		if err != nil {
			return 0, nil, err
		}
		if visit != nil {
			visit(list)
		}
		list = below
	}
	return sizes[0], list, nil
}

// Resolve appends a blob to dst.
func (t *tree) Resolve(w *scheduler.Waiter, reference, dst []byte) ([]byte, error) {
	length, list, err := t.openBlob(w, reference, nil)
	if err != nil {
		return dst, err
	}
	return t.readPages(w, list, length, dst)
}

// blobIDs returns all the pages of a blob.
func (t *tree) blobIDs(w *scheduler.Waiter, reference []byte) ([]page.ID, error) {
	var ids []page.ID
	_, list, err := t.openBlob(w, reference, func(list []byte) { ids = appendIDs(ids, list) })
	return appendIDs(ids, list), err
}

// ownBlobIDs is blobIDs for pages that are to be freed: each must be the tree's, and be named once.
func (t *tree) ownBlobIDs(w *scheduler.Waiter, reference []byte) ([]page.ID, error) {
	ids, err := t.blobIDs(w, reference)
	if err != nil {
		return nil, err
	}
	slices.Sort(ids)
	for i, id := range ids {
		if i > 0 && id == ids[i-1] || !t.pool.Map().Owns(t.arena, id) {
			return nil, t.pool.Corrupt(id, "is named twice by a large value, or is not one of the table's pages")
		}
	}
	return ids, nil
}

func appendIDs(ids []page.ID, list []byte) []page.ID {
	for ; len(list) > 0; list = list[childBytes:] {
		ids = append(ids, page.ID(le.Uint64(list)))
	}
	return ids
}

// readPages appends to dst the first length bytes that some blob pages hold.
func (t *tree) readPages(w *scheduler.Waiter, list []byte, length int, dst []byte) ([]byte, error) {
	var buffer [maxListBytes / childBytes]page.ID
	ids := appendIDs(buffer[:0], list)
	heat, window := bufferpool.Seen, max(2, min(blobReadAhead, t.pool.Frames()/16))
	if len(ids) > streamLeaves {
		heat = bufferpool.Streamed
	}
	start := len(dst)
	dst = slices.Grow(dst, length)
	for i, fetched := 0, 0; i < len(ids); {
		if len(ids) > 1 && fetched < len(ids) && fetched-i <= window/2 {
			end := min(len(ids), i+window)
			t.pool.Prefetch(w, heat, ids[fetched:end]...)
			fetched = end
		}
		var view bufferpool.Page
		if err := t.pool.Fix(w, ids[i], heat, &view); err != nil {
			return dst[:start], err
		}
		kind, piece := page.KindOf(view.Bytes()), view.Bytes()[blobHeaderBytes:]
		longer := append(dst, piece[:min(len(piece), start+length-len(dst))]...)
		if !view.Valid() {
			continue
		}
		if kind != page.Blob {
			return dst[:start], t.pool.Corrupt(ids[i], "is not the part of a value that should be there")
		}
		t.pool.Forget(w, &view)
		dst = longer
		i++
		w.Pace(2)
	}
	return dst, nil
}
