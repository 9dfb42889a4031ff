// Package formattest holds the engine to its format, from outside. It has only tests.
//
// The fixtures in testdata/format are databases and a backup that a release wrote,
// each with the records that it holds. Every later release must read them, so they
// never change: scripts/format-check.sh sees to that. The same test also runs on
// fixtures that it writes afresh. To keep those, as a new version's:
//
//	NANDU_WRITE_FIXTURES=v2 go test -run TestFixtures ./internal/formattest
//
// The fuzz targets change one part of a small database, mend every hash from there
// up to the labels, and use the result. Any error may come of that, but no panic,
// hang or outsized allocation.
package formattest
