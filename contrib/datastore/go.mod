module github.com/nandudb/nandu/contrib/datastore

go 1.26.0

require (
	github.com/ipfs/go-datastore v0.9.2
	github.com/nandudb/nandu v0.0.0
)

require (
	github.com/cespare/xxhash/v2 v2.3.0 // indirect
	github.com/google/uuid v1.6.0 // indirect
	github.com/ipfs/go-detect-race v0.0.1 // indirect
	golang.org/x/sys v0.50.0 // indirect
)

replace github.com/nandudb/nandu => ../..
