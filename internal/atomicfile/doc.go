// Package atomicfile writes a file that appears under its name whole and
// durable, or not at all.
package atomicfile
