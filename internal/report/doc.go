// Package report writes a benchmark's results as one HTML file that needs no
// script, font or network: headline figures, line plots as inline SVG, tables,
// and a description of the machine.
//
// Every string in a Report is shown as text, never read as markup, so names
// that a user chose are safe to pass in.
package report
