// Package lsm holds the LSM layouts. Each is a small policy that says which
// sorted runs to merge next; package internal/runs does the rest for all of them.
//
// Leveled and SingleLevel keep one run a level, and merge a few tables at a time.
// Universal, COLA and SAMT merge whole runs, and so write less and read more. They
// are those of Lim, Andersen and Kaminsky, "Towards Accurate and Fast Evaluation
// of Multi-Stage Log-Structured Designs". SingleLevel is that of Ransom, Lim and
// Mitzenmacher, "Multi-Queue SSD I/O Modeling".
//
// Programs reach all this through package engine.
package lsm
