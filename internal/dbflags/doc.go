// Package dbflags holds the flags about databases and tables that nandu and the
// benchmarks have in common, so that they are spelt, checked and completed alike.
package dbflags
