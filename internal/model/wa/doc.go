// Package wa predicts the write and read amplification of the LSM layouts, after
// Lim, Andersen and Kaminsky (FAST 2016). A [Tree] holds a workload and a table's
// settings, and gives three estimates: by the paper's algorithms, for the worst
// case, and for this engine.
//
// Time is counted in writes, and sizes in items. Write amplification is bytes
// written for each byte of keys and values, with the log counted as 1.
package wa
