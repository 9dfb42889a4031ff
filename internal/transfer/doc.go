// Package transfer moves records between a table and the world outside: a folder
// of files, or JSON Lines.
//
// An import has two steps. Making a [Source] checks all of the input if it can be
// read twice, so that bad input changes nothing. [Import] then stores it, and if
// that fails, what has been stored is a prefix of the input, which the error names.
// Memory does not grow with the input, but for the listing of one directory.
package transfer
