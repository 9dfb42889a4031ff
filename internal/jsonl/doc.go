// Package jsonl reads and writes keys and values as JSON Lines:
//
//	{"key":"greeting","value":"hello"}
//	{"key_base64":"/w==","value":"the key is not UTF-8"}
//
// What a [Writer] wrote, a [Reader] gives back byte for byte.
//
// The package does not use encoding/json, for two reasons. That holds a whole
// line, which escapes can make six times the size of its value. And it replaces
// what is not Unicode with U+FFFD without a word, which would store bytes that
// were never in the input.
package jsonl

// The members of a record.
const (
	keyName      = "key"
	valueName    = "value"
	base64Suffix = "_base64"
)

const bufferBytes = 64 << 10
