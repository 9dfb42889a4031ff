// Package crashtest holds the tests of durability: power cuts, killed processes,
// failing devices, full disks and damage. They use only package engine, nearly
// always on a simulated disk, on the table layouts that package layouttest picks.
//
// Three environment variables steer them:
//
//	NANDU_SOAK=1    makes 50,000 power cuts in place of 500, 200 kills in place of 20, and full sweeps
//	NANDU_MIXED=20m runs the mixed load for that long, on twenty times its usual data
//	NANDU_SEED=N    repeats the choices of the run that printed that seed
//
// A seed fixes the workload and the disk's chances, but not how threads interleave,
// so a failure under concurrent writers may take several runs to come back.
package crashtest
