package field

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Tiles is a large 2-D lattice of Gaussians, fitted in overlapping tiles.
// One QR of n centers costs O(n²); the tiles cost O(n), and little memory.
//
// Tile (i,j) has its core at [i,i+1]×[j,j+1] in the frame. Its weight
// rises and falls across those edges as erf(eps·distance), so that the weights
// sum to 1 and are smooth enough for quadrature.
type Tiles struct {
	Frame
	Across [2]int
	List   []*LatticeSum // axis 0 runs fastest; nil where there is no domain
}

// BlendReach is the argument at which a weight is taken to be 0: erfc(5)/2 is
// 8e-13, and multiplies only the difference between two fits.
const BlendReach = 5

// rise returns the weight of the tile past an edge, and its derivatives, at the distance t.
func (m *Tiles) rise(k int, t float64) [3]float64 {
	r := m.Eps[k] * t
	switch {
	case r <= -BlendReach:
		return [3]float64{}
	case r >= BlendReach:
		return [3]float64{1}
	}
	slope := math.Exp(-r*r) / math.SqrtPi * m.Shape(k)
	return [3]float64{math.Erfc(-r) / 2, slope, -2 * r * slope * m.Shape(k)}
}

// Add implements [Field].
func (m *Tiles) Add(j Jet, x []float64, w *Scratch) {
	// The four tiles around the nearest corner.
	var corner [2]float64
	var weights [2][2][3]float64 // by axis, side and derivative
	for k := range corner {
		t := m.Local(k, x[k])
		corner[k] = math.Round(t)
		if !(corner[k] >= 0 && corner[k] <= float64(m.Across[k])) {
			return
		}
		up := m.rise(k, t-corner[k])
		weights[k] = [2][3]float64{{1 - up[0], -up[1], -up[2]}, up}
	}
	part := Jet(w.Take(len(j)))
	for side := range 4 {
		u, v := weights[0][side%2], weights[1][side/2]
		column, row := int(corner[0])-1+side%2, int(corner[1])-1+side/2
		if u[0] == 0 || v[0] == 0 || column < 0 || column >= m.Across[0] || row < 0 || row >= m.Across[1] {
			continue
		}
		tile := m.List[row*m.Across[0]+column]
		if tile != nil {
			clear(part)
			tile.Add(part, x, w)
			weight := [7]float64{u[0] * v[0], u[1] * v[0], u[0] * v[1], u[2] * v[0], u[1] * v[1], u[1] * v[1], u[0] * v[2]}
			part.Multiply(weight[:len(j)], 2)
			floats.Add(j, part)
		}
	}
	w.Used -= len(part)
}

// Refine implements [Field].
func (m *Tiles) Refine(step []float64) {
	m.refineFor(Kernel{}, step) // the weights are sharper than the tiles' Gaussians
}

// Encode implements [Field].
func (m *Tiles) Encode(e *Encoder) {
	e.Ints(tagTiles, m.Across[0], m.Across[1])
	e.frame(m.Frame)
	for _, tile := range m.List {
		if tile == nil {
			e.Ints(0)
		} else {
			tile.Encode(e)
		}
	}
}

func (d *Decoder) tiles() *Tiles {
	m := &Tiles{Across: [2]int{d.Int(), d.Int()}, Frame: d.frame()}
	least := 4 * float64(m.Across[0]) * float64(m.Across[1]) // bytes
	if !d.Require(d.Dim == 2 && least <= float64(len(d.buf)), "bad number of tiles") {
		return nil
	}
	m.List = make([]*LatticeSum, m.Across[0]*m.Across[1])
	for i := range m.List {
		tag := d.Int()
		if tag != 0 && d.Require(tag == tagLatticeSum, "a tile is not a lattice") {
			m.List[i] = d.latticeSum()
		}
	}
	return m
}
