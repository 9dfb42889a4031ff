// Package nandustore is an ipfs/go-datastore over a Nandu database.
//
// It has batches, serializable transactions, checking, garbage collection and disk
// usage. Keys may have up to 1,024 bytes and values up to 256 MiB. Queries read one
// snapshot. A prefix, and an order by key in either direction, cost nothing; any
// other order sorts the results in memory.
package nandustore
