// Command figures redraws the pictures of the manual into the directory given:
// all of them, or those named after it.
package main

import (
	"context"
	"flag"
	"log"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

var ctx = context.Background()

func main() {
	flag.Parse()
	if flag.NArg() == 0 {
		log.Fatal("usage: figures directory [name...]")
	}
	figures := map[string]func() [][]panel{
		"outside-centers": outsideCenters,
		"optimal-c":       optimalC,
		"scalings":        scalings,
		"kernels":         kernels,
		"convergence":     convergence,
		"disk":            diskErrors,
		"pi":              piSolution,
		"warp":            warp,
		"morph":           morph,
		"surface":         surface,
		"gear":            gear,
	}
	for name, figure := range figures {
		if flag.NArg() == 1 || slices.Contains(flag.Args()[1:], name) {
			save(name, figure())
		}
	}
}

// A panel is a plot, with a color bar if it is a map.
type panel struct{ plot, bar *plot.Plot }

// save writes rows of panels as one picture.
func save(name string, rows [][]panel) {
	const width, height, barWidth = 12 * vg.Centimeter, 10.3 * vg.Centimeter, 1.8 * vg.Centimeter
	image := vgimg.New(width*vg.Length(len(rows[0])), height*vg.Length(len(rows)))
	tiles := draw.Tiles{Rows: len(rows), Cols: len(rows[0]),
		PadX: 16, PadY: 12, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 12}
	for i, row := range rows {
		for j, p := range row {
			canvas := tiles.At(draw.New(image), j, i)
			if p.bar != nil {
				p.bar.Draw(draw.Crop(canvas, canvas.Size().X-barWidth+12, 0, 24, -24))
				canvas = draw.Crop(canvas, 0, -barWidth, 0, 0)
			}
			p.plot.Draw(canvas)
		}
	}
	file := must(os.Create(filepath.Join(flag.Arg(0), name+".png")))
	must(vgimg.PngCanvas{Canvas: image}.WriteTo(file))
	must(0, file.Close())
}

// chart returns a panel whose vertical axis shows the powers of ten from lo to hi.
func chart(title, x, y string, lo, hi int) panel {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text, p.Legend.Top = title, x, y, true
	p.Legend.TextStyle.Font.Size = 10
	var ticks plot.ConstantTicks
	for e := lo; e <= hi; e += max(2, (hi-lo)/6) {
		ticks = append(ticks, plot.Tick{Value: float64(e), Label: "1e" + strconv.Itoa(e)})
	}
	p.Y.Tick.Marker, p.Y.Min, p.Y.Max = ticks, float64(lo), float64(hi)
	return panel{plot: p}
}

type style int

const (
	solid style = iota
	dashed
	dotted
)

// curve draws y(x) in the color numbered, and leaves the vertical range alone.
func (p panel) curve(label string, color int, s style, x []float64, y func(i int) float64) {
	points := make(plotter.XYs, len(x))
	for i := range points {
		points[i] = plotter.XY{X: x[i], Y: math.Log10(max(y(i), 1e-30))}
	}
	line := must(plotter.NewLine(points))
	line.Color, line.Width, line.Dashes = plotutil.DarkColors[color], 1.2, [][]vg.Length{nil, {6, 3}, {1.2, 2}}[s]
	lo, hi := p.plot.Y.Min, p.plot.Y.Max
	p.plot.Add(line)
	p.plot.Y.Min, p.plot.Y.Max = lo, hi
	if label != "" {
		p.plot.Legend.Add(label, line)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
