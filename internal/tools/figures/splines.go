package main

import (
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/trials"
)

// picture returns a panel without axes, that shows the color at each point of the unit square.
func picture(title string, at func(x, y float64) color.Color) panel {
	const side = pixels
	img := image.NewRGBA(image.Rect(0, 0, side, side))
	for i := range side * side {
		img.Set(i%side, i/side, at((float64(i%side)+0.5)/side, 1-(float64(i/side)+0.5)/side))
	}
	p := sketch(title)
	p.plot.Add(plotter.NewImage(img, 0, 0, 1, 1))
	return p
}

// sketch returns an empty panel of the unit square, without axes.
func sketch(title string) panel {
	p := bareMap(title)
	p.plot.HideAxes()
	p.plot.X.Min, p.plot.X.Max, p.plot.Y.Min, p.plot.Y.Max = 0, 1, 0, 1
	return p
}

func xys(x mat.Matrix) (points plotter.XYs) {
	rows, _ := x.Dims()
	for i := range rows {
		points = append(points, plotter.XY{X: x.At(i, 0), Y: x.At(i, 1)})
	}
	return points
}

func dots(x mat.Matrix, radius vg.Length) plot.Plotter {
	s := must(plotter.NewScatter(xys(x)))
	s.Color, s.Shape, s.Radius = plotutil.DarkColors[0], draw.CircleGlyph{}, radius
	return s
}

// warp makes a face smile.
func warp() [][]panel {
	fixed := []float64{0, 0, 1, 0, 0, 1, 1, 1, 0.5, 0.88, 0.5, 0.12, 0.36, 0.6, 0.64, 0.6}
	before := mat.NewDense(13, 2, append(slices.Clip(fixed), 0.37, 0.33, 0.5, 0.33, 0.63, 0.33, 0.12, 0.5, 0.88, 0.5))
	after := mat.NewDense(13, 2, append(slices.Clip(fixed), 0.33, 0.39, 0.5, 0.29, 0.67, 0.39, 0.08, 0.52, 0.92, 0.52))
	face := func(x, y float64) color.Color {
		light := uint8(20 * (int(math.Floor(20*x)+math.Floor(20*y)) & 1))
		switch {
		case math.Hypot(math.Abs(x-0.5)-0.14, y-0.6) < 0.04, math.Hypot(max(math.Abs(x-0.5)-0.13, 0), y-0.33) < 0.018:
			return color.Gray{40}
		case math.Hypot(x-0.5, y-0.5) < 0.38:
			return color.RGBA{235 + light, 190 + light, 70 + light, 255}
		}
		return color.RGBA{195 + light, 210 + light, 230 + light, 255}
	}
	back := must(rbf.Spline(ctx, after, before))
	left := picture("An image and 13 landmarks", face)
	right := picture("Five of them moved", func(x, y float64) color.Color {
		source := back.Eval(nil, []float64{x, y})
		return face(source[0], source[1])
	})
	left.plot.Add(dots(before, 2.5))
	right.plot.Add(dots(after, 2.5))
	return [][]panel{{left, right}}
}

// morph bends a thin body in a mesh whose walls stay.
func morph() [][]panel {
	const around, layers = 96, 24
	mesh := mat.NewDense(around*(layers+1), 2, nil)
	for i := range around * (layers + 1) {
		sin, cos := math.Sincos(2 * math.Pi * float64(i%around) / around)
		out, wall := math.Pow(float64(i/around)/layers, 1.4), 0.5/max(math.Abs(sin), math.Abs(cos))
		mesh.SetRow(i, []float64{0.5 + cos*(0.22*(1-out)+wall*out), 0.5 + sin*(0.035*(1-out)+wall*out)})
	}
	var from, to mat.Dense
	from.Stack(mesh.Slice(0, around, 0, 2), mesh.Slice(around*layers, around*(layers+1), 0, 2))
	to.CloneFrom(&from)
	for i := range around {
		// The body's axis becomes an arc of that radius.
		const radius = 0.3
		sin, cos := math.Sincos((from.At(i, 0) - 0.4) / radius)
		r := radius + 0.5 - from.At(i, 1)
		to.SetRow(i, []float64{0.4 + r*sin, 0.47 + radius - r*cos})
	}
	moved := must(rbf.Spline(ctx, &from, &to)).EvalAll(nil, mesh)

	show := func(title string, nodes, boundary *mat.Dense) panel {
		p, points := sketch(title), xys(nodes)
		for i := range around * layers {
			next := i - i%around + (i+1)%around
			quad := must(plotter.NewPolygon(plotter.XYs{points[i], points[next], points[next+around], points[i+around]}))
			quad.Width = 0.25
			p.plot.Add(quad)
		}
		p.plot.Add(dots(boundary, 1))
		return p
	}
	return [][]panel{{
		show("A mesh and its 192 boundary nodes", mesh, &from),
		show("The body bent, the walls fixed", moved, &to),
	}}
}

// surface rebuilds a torus from a scan with a gap in it.
func surface() [][]panel {
	var kept []float64
	for row := range slices.Chunk(trials.Torus(900).RawMatrix().Data, 6) {
		if floats.Distance(row[:3], []float64{0.45, -0.54, 0}, 2) > 0.33 {
			kept = append(kept, row...)
		}
	}
	scan := mat.NewDense(len(kept)/6, 6, kept)
	x, distance := trials.OffSurface(scan, 0.01)
	m := must(rbf.Spline(ctx, x, mat.NewVecDense(len(distance), distance))).Component(0)

	// The view is from above and in front, and 2.1 wide.
	const width = 2.1
	right, up, toward := []float64{1, 0, 0}, []float64{0, 0.8, 0.6}, []float64{0, -0.6, 0.8}
	seen := mat.NewDense(len(kept)/6, 2, nil)
	seen.Apply(func(i, k int, _ float64) float64 {
		return 0.5 + floats.Dot(scan.RawRowView(i)[:3], [][]float64{right, up}[k])/width
	}, seen)
	points := sketch("A scan with a gap")
	points.plot.Add(dots(seen, 1))

	p, normal, light := make([]float64, 3), make([]float64, 3), []float64{-0.36, -0.48, 0.8}
	return [][]panel{{points, picture("Where its spline is 0", func(u, v float64) color.Color {
		floats.ScaleTo(p, width*(u-0.5), right)
		floats.AddScaled(p, width*(v-0.5), up)
		floats.AddScaled(p, 0.8, toward)
		// The value is about the distance, so a ray may advance by most of it.
		for depth := 0.0; depth < 1.6; {
			step := m.Eval(p)
			if step < 5e-4 {
				m.Grad(normal, p)
				shade := 0.3 + 0.7*max(floats.Dot(normal, light)/floats.Norm(normal, 2), 0)
				return color.RGBA{uint8(140 * shade), uint8(190 * shade), uint8(250 * shade), 255}
			}
			floats.AddScaled(p, -0.9*step, toward)
			depth += 0.9 * step
		}
		return color.White
	})}}
}
