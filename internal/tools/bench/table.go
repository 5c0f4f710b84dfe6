package main

import (
	"fmt"
	"strconv"
	"strings"
)

// A table prints Markdown. Its head waits for its first row.
type table struct{ head []string }

func newTable(head ...string) *table { return &table{head} }

func (t *table) row(cells ...any) {
	if t.head != nil {
		fmt.Printf("\n| %s |\n|---|%s\n", strings.Join(t.head, " | "), strings.Repeat("--:|", len(t.head)-1))
		t.head = nil
	}
	for _, c := range cells {
		fmt.Printf("| %v ", c)
	}
	fmt.Println("|")
}

func duration(seconds float64) string {
	if seconds < 0.9995 {
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	}
	return fmt.Sprintf("%.3g s", seconds)
}

func megabytes(bytes float64) string { return fmt.Sprintf("%.0f MB", bytes/1e6) }

// scientific prints one digit, as in 3e-7, and nothing for 0.
func scientific(x float64) string {
	if x == 0 {
		return ""
	}
	return strings.Replace(fmt.Sprintf("%.0e", x), "e-0", "e-", 1)
}

// times prints a ratio to two digits.
func times(ratio float64) string {
	rounded := must(strconv.ParseFloat(fmt.Sprintf("%.2g", ratio), 64))
	return fmt.Sprintf("%g×", rounded)
}
