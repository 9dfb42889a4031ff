// Package device predicts how long a storage device takes over requests. It fits
// four models to measured [Sample]s, separately for reads and for writes:
//
//   - [DAM]: every page costs the same.
//   - [Affine]: a request costs a setup, and then a transfer for each page.
//   - [PDAM]: the device moves up to P pages in each cycle.
//   - [MQSSD]: the affine model, with both costs functions of the concurrency.
//
// Every time is device time: the elapsed time divided by the requests that ended
// in it. Times therefore add up, and the reciprocal of their sum is a rate. The
// latency of one request is its time multiplied by the concurrency.
//
// A [Profile] holds the fitted models, and is what `kvbench calibrate` saves.
package device
