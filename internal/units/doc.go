// Package units reads sizes and counts as people type them, and prints numbers
// as people read them. [Bytes], [Count] and [Int] are flag values, for package
// flag and for pflag.
package units
