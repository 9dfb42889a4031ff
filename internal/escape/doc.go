// Package escape shows any bytes as one line of text that is safe on a terminal,
// and reads that text back.
//
// Printable characters stand for themselves. A backslash is \\; tab, newline and
// carriage return are \t, \n and \r; every other byte is \xNN.
package escape
