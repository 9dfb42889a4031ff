package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/experiment"
	"github.com/nandudb/nandu/internal/report"
)

// deliver prints an outcome, and writes its report if one was asked for.
func deliver(cmd *cobra.Command, flags *bench.Flags, outcome *experiment.Outcome) (err error) {
	page := &outcome.Report
	for _, warning := range page.Warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
	}
	if flags.JSON {
		err = cli.PrintJSON(cmd.OutOrStdout(), outcome.JSON)
	} else {
		_, err = io.WriteString(cmd.OutOrStdout(), asText(page))
	}
	if flags.Report == "" {
		return err
	}
	page.Date, page.Command = time.Now(), cli.CommandLine(cmd)
	return errors.Join(err, page.WriteFile(flags.Report))
}

// asText is a report without its plots and its machine.
func asText(page *report.Report) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s. %s\n", page.Title, page.Subtitle)
	var settings, figures [][]string
	for _, fact := range page.Settings {
		settings = append(settings, []string{fact.Name, fact.Value})
	}
	for _, figure := range page.Figures {
		figures = append(figures, []string{figure.Label, figure.Value, figure.Note})
	}
	writeColumns(&text, settings, func(int) bool { return false })
	writeColumns(&text, figures, func(column int) bool { return column == 1 })
	for _, table := range page.Tables {
		writeColumns(&text, append([][]string{table.Columns}, table.Rows...), func(column int) bool { return column > 0 })
		if table.Note != "" {
			fmt.Fprintf(&text, "\n%s\n", table.Note)
		}
	}
	return text.String()
}

// writeColumns writes a blank line and then rows, which are equally long, aligned.
func writeColumns(text *strings.Builder, rows [][]string, flushRight func(column int) bool) {
	if len(rows) == 0 {
		return
	}
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for column, cell := range row {
			widths[column] = max(widths[column], utf8.RuneCountInString(cell))
		}
	}
	text.WriteByte('\n')
	for _, row := range rows {
		var line string
		for column, cell := range row {
			width := widths[column]
			if !flushRight(column) {
				width = -width
			}
			line += fmt.Sprintf("%*s  ", width, cell)
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
}
