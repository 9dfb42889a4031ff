// Nandu fills, reads, checks and backs up Nandu databases.
//
//	nandu import photos.db originals ~/Pictures
//	nandu scan photos.db originals --prefix 2026/ --keys-only
//	nandu backup photos.db photos.backup
//
// Run "nandu --help" for the commands; docs/cli.md is the reference.
package main
