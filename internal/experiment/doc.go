// Package experiment holds kvbench's measurements. Each sets up its data, runs
// its steps on package bench, and returns an [Outcome] for the command to print.
//
// To add one, write a file with its row type and its function, and list it in
// [All]. An experiment that is interrupted returns the rows that it has.
package experiment
