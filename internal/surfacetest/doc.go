// Package surfacetest keeps the names that scripts rely on and apidiff does not see:
// commands, flags and JSON fields. It is for tests only.
//
// A test describes its package's [Surface] and calls [Surface.Check], which compares
// it with testdata/surface.txt. With NANDU_RECORD=1, additions are written there. A
// name that has gone, or changed its type, always fails: a break that is meant takes
// deleting it from the file.
package surfacetest
