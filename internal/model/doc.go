// Package model counts the distinct keys in a stream of independent writes, which
// is what decides the size of a flush or a merge. The primitives are those of Lim,
// Andersen and Kaminsky, "Towards Accurate and Fast Evaluation of Multi-Stage
// Log-Structured Designs" (FAST 2016), sections 3 and 8.
//
// The packages below build on them: wa predicts bytes written and runs read, device
// describes a drive, and cost turns both into time. All values are immutable, and
// may be shared between goroutines.
package model
