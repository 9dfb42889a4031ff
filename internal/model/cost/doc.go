// Package cost predicts the time of an insert, a lookup and a scan in each layout,
// from a device's profile and a workload, and ranks the layouts by it.
//
// Each layout is described as regions of pages that operations touch, and as the
// background work that an insert causes. One cache model turns touches into reads,
// and the profile turns requests into time.
//
// A time is elapsed time divided by the operations that end in it, in the steady
// state: the reciprocal of a rate. The wait for a commit's sync is left out. It is
// the same in every layout, and a profile does not measure it.
package cost
