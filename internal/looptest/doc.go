// Package looptest gives tests a real block device: a loop device over a
// temporary file of the test's own. That takes Linux and, as a rule, root;
// anywhere else the test is skipped, with the reason.
package looptest
