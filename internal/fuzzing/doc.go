// Package fuzzing holds what the fuzz targets share: a way to turn the fuzzer's
// bytes into small changes to something sound, and a bound on memory. Go's fuzzer
// itself catches panics, and inputs that take ten seconds.
package fuzzing
