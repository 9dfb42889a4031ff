// Package ledger accounts for the disk space that a buffer pool is going to need.
//
// Pages are written long after they change, when it is too late to refuse the
// change. So a writer first reserves space for what it will dirty, and the ledger
// keeps enough free for every dirty page and for a checkpoint's own.
//
// Each pool has one [Ledger], which any layer above may call. It is safe for concurrent use.
package ledger
