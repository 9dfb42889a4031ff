package report

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"os"
	"time"
)

// A Report is one page. Its parts appear in the order of the fields, and empty
// ones are left out.
type Report struct {
	Title    string
	Subtitle string    // what was run, in a sentence
	Date     time.Time // when
	Warnings []string  // what the reader must know before believing the figures
	Figures  []Figure
	Plots    []Plot
	Tables   []Table
	Settings []Fact
	Machine  Machine
	Command  string // how to repeat the run
}

// A Figure is a headline number.
type Figure struct {
	Label string
	Value string
	Note  string
}

// A Table has its first column set flush left and the others, as numbers, flush right.
type Table struct {
	Title   string
	Columns []string
	Rows    [][]string
	Note    string
}

// A Fact is one line of a description.
type Fact struct {
	Name  string
	Value string
}

//go:embed page.html
var pageSource string

// Write renders the report to w.
func (r *Report) Write(w io.Writer) error {
	page, err := template.New("page").Parse(pageSource)
	if err != nil {
		return fmt.Errorf("report: %w", err)
	}
	drawings := make([]drawing, len(r.Plots))
	for i, p := range r.Plots {
		if drawings[i], err = p.draw(); err != nil {
			return fmt.Errorf("report: plot %q: %w", p.Title, err)
		}
	}
	return page.Execute(w, struct {
		*Report
		Drawings []drawing
	}{r, drawings})
}

// WriteFile renders the report to the named file. A report that cannot be
// rendered leaves an existing file as it was.
func (r *Report) WriteFile(path string) error {
	var page bytes.Buffer
	if err := r.Write(&page); err != nil {
		return err
	}
	if err := os.WriteFile(path, page.Bytes(), 0o666); err != nil {
		return fmt.Errorf("report: %w", err)
	}
	return nil
}
