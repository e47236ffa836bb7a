package main

import (
	"fmt"
	"html"
	"os"
	"strings"
)

// chartRow is one work's rate on both sides.
type chartRow struct {
	name               string
	tenantry, baseline float64
}

// writeChart draws a pair of bars for each row. Each pair has a scale of its own, on which the baseline is always as
// long.
func writeChart(path string, rows []chartRow) {
	const (
		width, left, top, rowHeight, barHeight = 760, 270, 44, 42, 14
		tenantryColour, baselineColour         = "#2563eb", "#9aa5b4"
	)
	most := 1.0
	for _, row := range rows {
		most = max(most, row.tenantry/row.baseline)
	}
	unit, height := (width-left-120)/most, top+rowHeight*len(rows)+4
	var svg strings.Builder
	fmt.Fprintf(&svg,
		`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" font-family="sans-serif" `+
			`font-size="13" fill="#1f2937">`+"\n", width, height)
	fmt.Fprintf(&svg, `<rect width="%d" height="%d" rx="6" fill="#fff"/>`+"\n", width, height)
	bar := func(x, y int, length float64, colour, label string) {
		fmt.Fprintf(&svg,
			`<rect x="%d" y="%d" width="%.0f" height="%d" fill="%s"/><text x="%.0f" y="%d">%s</text>`+"\n",
			x, y, length, barHeight, colour, float64(x)+length+6, y+barHeight-2, label)
	}
	bar(left, 14, barHeight, tenantryColour, "Tenantry")
	bar(left+100, 14, barHeight, baselineColour, "The baseline on PostgreSQL (rates per second)")
	for i, row := range rows {
		y, ratio := top+i*rowHeight, row.tenantry/row.baseline
		fmt.Fprintf(&svg, `<text x="%d" y="%d" text-anchor="end">%s</text>`+"\n", left-10, y+barHeight+5,
			html.EscapeString(row.name))
		bar(left, y, unit*ratio, tenantryColour, fmt.Sprintf("%.0f (%.2f ×)", row.tenantry, ratio))
		bar(left, y+barHeight+2, unit, baselineColour, fmt.Sprintf("%.0f", row.baseline))
	}
	check(os.WriteFile(path, []byte(svg.String()+"</svg>\n"), 0o600))
}
