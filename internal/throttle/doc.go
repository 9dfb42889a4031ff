// Package throttle slows a device down to a chosen latency, bandwidth and depth,
// and bounds its size, so that one disk can play two tiers. Mount [Model.Open]
// through package lab. Whatever is measured on it is simulated, and must say so.
//
// A request waits for one of the model's channels, then for the latency, and then
// for its turn on one bus that reads and writes share. All is in order of arrival.
//
// The files beneath go through the page cache and are never synced, so that the
// model alone sets the pace. They do not survive a power cut: use them for scratch.
//
// A [Model] and its devices are safe for concurrent use.
package throttle
