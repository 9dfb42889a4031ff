// Package nanduycsb is a binding for pingcap/go-ycsb. Importing it registers the
// database "nandu". cmd/nandu-ycsb runs that client with this binding alone.
//
// A YCSB table is a table, and a row is one value that holds all its fields. An
// update of some fields is a transaction that reads the row and writes it back.
// A batch is one transaction. docs/adapters.md lists the properties.
package nanduycsb
