package field

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// The format is specified in docs/format.md.
const (
	magic         = "\x89RBF"
	formatVersion = 3 // the newest
)

// The kinds of field.
const (
	tagLatticeSum = 1 + iota
	tagSum
	tagTiles
	tagPatches
	tagCells
	tagLayers
	tagSpline
	tagMap
	tagSpreadLayers
	tagCornerCells
)

// A Header is what a saved model holds besides its field: the model is
// Scale·field + Offset, fitted within Box, and the rest is its report.
type Header struct {
	Box           space.Box
	Scale, Offset float64
	Slack         float64 // how far the tables of a field in cells may be from it

	N, Centers, Samples, Rank, Solver                   int
	T, Epsilon, Residual, CoefNorm, Ratio, Error, Noise float64
}

// lastSolver is the largest Header.Solver that each version of the format allows.
var lastSolver = [formatVersion + 1]int{1: 2, 2: 3, 3: 3}

// counts and figures list the report's entries in the order of the format.
func (h *Header) counts() []*int { return []*int{&h.N, &h.Centers, &h.Samples, &h.Rank, &h.Solver} }

func (h *Header) figures() []*float64 {
	return []*float64{&h.T, &h.Epsilon, &h.Residual, &h.CoefNorm, &h.Ratio, &h.Error, &h.Noise}
}

// Encode returns a saved model, in the oldest format that can hold it.
func Encode(h Header, f Field) ([]byte, error) { return encode(h, f.encode) }

func encode(h Header, contents func(*encoder)) ([]byte, error) {
	e := &encoder{buf: []byte(magic), version: 1}
	if h.Solver > lastSolver[1] {
		e.version = 2
	}
	e.ints(0, len(h.Box.Min)) // the version is known at the end
	for _, p := range h.counts() {
		e.ints(*p)
	}
	e.floats(h.Scale, h.Offset)
	for _, p := range h.figures() {
		e.floats(*p)
	}
	e.floats(h.Box.Min...)
	e.floats(h.Box.Max...)
	contents(e)
	e.slack(h.Slack)
	if e.err != nil {
		return nil, e.err
	}
	binary.LittleEndian.PutUint32(e.buf[len(magic):], uint32(e.version))
	return binary.LittleEndian.AppendUint32(e.buf, crc32.ChecksumIEEE(e.buf)), nil
}

// Decode reads what Encode wrote. Anything else gives errs.Invalid.
func Decode(data []byte) (h Header, f Field, err error) {
	err = decode(data, func(d *decoder) {
		h, f = d.header(), d.field()
		h.Slack = d.slack(f)
	})
	return h, f, err
}

// decode checks the frame around what contents reads.
func decode(data []byte, contents func(*decoder)) error {
	if len(data) < len(magic)+8 || !bytes.HasPrefix(data, []byte(magic)) {
		return errs.Errorf(errs.Invalid, "data is not a saved model")
	}
	body, checksum := data[:len(data)-4], binary.LittleEndian.Uint32(data[len(data)-4:])
	d := &decoder{buf: body[len(magic):]}
	d.version = d.int()
	switch {
	case d.version > formatVersion:
		return errs.Errorf(errs.Invalid,
			"saved model has format version %d, and this release reads up to %d: upgrade rbf", d.version, formatVersion)
	case d.version == 0 || crc32.ChecksumIEEE(body) != checksum:
		return errs.Errorf(errs.Invalid,
			"saved model is damaged or cut short: its checksum or version is wrong")
	}
	contents(d)
	d.require(len(d.buf) == 0, "bytes left over")
	return d.err
}

func (d *decoder) header() (h Header) {
	d.dim = d.count(1)
	for _, p := range h.counts() {
		*p = d.int()
	}
	d.require(d.dim > 0 && h.Solver <= lastSolver[d.version], "bad header")
	h.Scale, h.Offset = d.float(), d.float()
	d.require(num.Finite(h.Scale) && num.Finite(h.Offset), "a number is not finite")
	for _, p := range h.figures() {
		*p = d.float()
	}
	h.Box = space.Box{Min: d.floats(d.dim), Max: d.floats(d.dim)}
	d.require(d.err != nil || h.Box.Holds(h.Box.Min), "its bounds are inside out")
	return h
}

type encoder struct {
	version int // a field that format 1 cannot hold raises it
	buf     []byte
	err     error
}

func (e *encoder) ints(values ...int) {
	for _, v := range values {
		if v < 0 || v > math.MaxInt32 {
			e.err = errs.Errorf(errs.Invalid, "cannot save a model with an N or a count of %d: the limit is 2³¹ − 1", v)
		}
		e.buf = binary.LittleEndian.AppendUint32(e.buf, uint32(v))
	}
}

func (e *encoder) floats(values ...float64) {
	for _, v := range values {
		e.buf = binary.LittleEndian.AppendUint64(e.buf, math.Float64bits(v))
	}
}

func (e *encoder) frame(f Frame) {
	e.floats(f.Origin...)
	e.floats(f.Scale...)
	e.floats(f.Eps...)
}

// A decoder reads zeros and empty slices after its first error, so callers
// check err once, before they use what they have read.
type decoder struct {
	buf     []byte
	version int
	dim     int
	err     error
}

// require records an error unless ok, and reports whether all is well so far.
func (d *decoder) require(ok bool, what string) bool {
	if !ok && d.err == nil {
		d.refuse("saved model is damaged: " + what)
	}
	return d.err == nil
}

func (d *decoder) refuse(why string) { d.err, d.buf = errs.Errorf(errs.Invalid, "%s", why), nil }

func (d *decoder) next(n int) []byte {
	if !d.require(len(d.buf) >= n, "it ends early") {
		return make([]byte, n)
	}
	b := d.buf[:n]
	d.buf = d.buf[n:]
	return b
}

func (d *decoder) int() int {
	v := binary.LittleEndian.Uint32(d.next(4))
	if !d.require(v <= math.MaxInt32, "a number is out of range") {
		return 0
	}
	return int(v)
}

// count reads the number of items to come, each of at least size float64s.
func (d *decoder) count(size int) int {
	n := d.int()
	if !d.require(n <= len(d.buf)/8/size, "it ends early") {
		return 0
	}
	return n
}

func (d *decoder) float() float64 { return math.Float64frombits(binary.LittleEndian.Uint64(d.next(8))) }

// floats reads n finite numbers, with capacity for 8 more.
func (d *decoder) floats(n int) []float64 {
	if !d.require(n <= len(d.buf)/8, "it ends early") {
		return nil
	}
	x := make([]float64, n, n+8)
	for i := range x {
		x[i] = d.float()
		if !d.require(num.Finite(x[i]), "a number is not finite") {
			return nil
		}
	}
	return x
}

func (d *decoder) frame() Frame {
	f := Frame{d.floats(d.dim), d.floats(d.dim), d.floats(d.dim)}
	for k := range f.Eps {
		d.require(f.Scale[k] > 0 && f.Eps[k] > 0, "a scale is not positive")
	}
	return f
}

// field reads a field. The result is usable only if d.err is nil.
func (d *decoder) field() Field {
	switch tag := d.int(); tag {
	case tagLatticeSum:
		return d.latticeSum()
	case tagSum:
		return d.sum()
	case tagTiles:
		return d.tiles()
	case tagPatches:
		return d.patches()
	case tagLayers:
		return d.layers()
	case tagSpreadLayers:
		return d.spreadLayers()
	case tagCells, tagCornerCells:
		return d.cells(tag == tagCornerCells)
	case tagSpline:
		return Spline{Spline: d.spline(d.dim, 1)}
	case tagMap:
		d.refuse("saved model is a Map: load it into one, and take its Component")
	}
	d.require(false, "unknown kind of field")
	return nil
}
