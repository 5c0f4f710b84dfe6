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
	TagPatches
	tagCells
	TagLayers
	tagSpline
	tagMap
	TagSpreadLayers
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
func Encode(h Header, f Field) ([]byte, error) { return encode(h, f.Encode) }

func encode(h Header, contents func(*Encoder)) ([]byte, error) {
	e := &Encoder{buf: []byte(magic), Version: 1}
	if h.Solver > lastSolver[1] {
		e.Version = 2
	}
	e.Ints(0, len(h.Box.Min)) // the version is known at the end
	for _, p := range h.counts() {
		e.Ints(*p)
	}
	e.Floats(h.Scale, h.Offset)
	for _, p := range h.figures() {
		e.Floats(*p)
	}
	e.Floats(h.Box.Min...)
	e.Floats(h.Box.Max...)
	contents(e)
	e.slack(h.Slack)
	if e.err != nil {
		return nil, e.err
	}
	binary.LittleEndian.PutUint32(e.buf[len(magic):], uint32(e.Version))
	return binary.LittleEndian.AppendUint32(e.buf, crc32.ChecksumIEEE(e.buf)), nil
}

// A PatchDecoder reads the field that follows one of the exported tags. Package patch has it.
type PatchDecoder func(d *Decoder, tag int) Field

// Decode reads what Encode wrote. Anything else gives errs.Invalid.
func Decode(data []byte, patches PatchDecoder) (h Header, f Field, err error) {
	err = decode(data, func(d *Decoder) {
		h, f = d.header(), d.field(patches)
		h.Slack = d.slack(f)
	})
	return h, f, err
}

// decode checks the frame around what contents reads.
func decode(data []byte, contents func(*Decoder)) error {
	if len(data) < len(magic)+8 || !bytes.HasPrefix(data, []byte(magic)) {
		return errs.Errorf(errs.Invalid, "data is not a saved model")
	}
	body, checksum := data[:len(data)-4], binary.LittleEndian.Uint32(data[len(data)-4:])
	d := &Decoder{buf: body[len(magic):]}
	d.Version = d.Int()
	switch {
	case d.Version > formatVersion:
		return errs.Errorf(errs.Invalid,
			"saved model has format version %d, and this release reads up to %d: upgrade rbf", d.Version, formatVersion)
	case d.Version == 0 || crc32.ChecksumIEEE(body) != checksum:
		return errs.Errorf(errs.Invalid,
			"saved model is damaged or cut short: its checksum or version is wrong")
	}
	contents(d)
	d.Require(len(d.buf) == 0, "bytes left over")
	return d.Err
}

func (d *Decoder) header() (h Header) {
	d.Dim = d.Count(1)
	for _, p := range h.counts() {
		*p = d.Int()
	}
	d.Require(d.Dim > 0 && h.Solver <= lastSolver[d.Version], "bad header")
	h.Scale, h.Offset = d.Finite(), d.Finite()
	for _, p := range h.figures() {
		*p = d.Float()
	}
	h.Box = space.Box{Min: d.Floats(d.Dim), Max: d.Floats(d.Dim)}
	d.Require(d.Err != nil || h.Box.Holds(h.Box.Min), "its bounds are inside out")
	return h
}

// An Encoder appends to a saved model.
type Encoder struct {
	Version int // a field that format 1 cannot hold raises it
	buf     []byte
	err     error
}

// Ints writes counts.
func (e *Encoder) Ints(values ...int) {
	for _, v := range values {
		if v < 0 || v > math.MaxInt32 {
			e.err = errs.Errorf(errs.Invalid, "cannot save a model with an N or a count of %d: the limit is 2³¹ − 1", v)
		}
		e.buf = binary.LittleEndian.AppendUint32(e.buf, uint32(v))
	}
}

// Floats writes numbers.
func (e *Encoder) Floats(values ...float64) {
	for _, v := range values {
		e.buf = binary.LittleEndian.AppendUint64(e.buf, math.Float64bits(v))
	}
}

func (e *Encoder) frame(f Frame) {
	e.Floats(f.Origin...)
	e.Floats(f.Scale...)
	e.Floats(f.Eps...)
}

// A Decoder reads zeros and empty slices after its first error, so callers
// check Err once, before they use what they have read.
type Decoder struct {
	buf     []byte
	Version int
	Dim     int
	Err     error
}

// Require records an error unless ok, and reports whether all is well so far.
func (d *Decoder) Require(ok bool, what string) bool {
	if !ok && d.Err == nil {
		d.refuse("saved model is damaged: " + what)
	}
	return d.Err == nil
}

func (d *Decoder) refuse(why string) { d.Err, d.buf = errs.Errorf(errs.Invalid, "%s", why), nil }

func (d *Decoder) next(n int) []byte {
	if !d.Require(len(d.buf) >= n, "it ends early") {
		return make([]byte, n)
	}
	b := d.buf[:n]
	d.buf = d.buf[n:]
	return b
}

// Int reads a count.
func (d *Decoder) Int() int {
	v := binary.LittleEndian.Uint32(d.next(4))
	if !d.Require(v <= math.MaxInt32, "a number is out of range") {
		return 0
	}
	return int(v)
}

// Count reads the number of items to come, each of at least size float64s.
func (d *Decoder) Count(size int) int {
	n := d.Int()
	if !d.Require(n <= len(d.buf)/8/size, "it ends early") {
		return 0
	}
	return n
}

// Finite reads a finite number.
func (d *Decoder) Finite() float64 {
	v := d.Float()
	d.Require(num.Finite(v), "a number is not finite")
	return v
}

// Float reads any number.
func (d *Decoder) Float() float64 { return math.Float64frombits(binary.LittleEndian.Uint64(d.next(8))) }

// Floats reads n finite numbers, with capacity for 8 more.
func (d *Decoder) Floats(n int) []float64 {
	if !d.Require(n <= len(d.buf)/8, "it ends early") {
		return nil
	}
	x := make([]float64, n, n+8)
	for i := range x {
		if x[i] = d.Finite(); d.Err != nil {
			return nil
		}
	}
	return x
}

func (d *Decoder) frame() Frame {
	f := Frame{d.Floats(d.Dim), d.Floats(d.Dim), d.Floats(d.Dim)}
	for k := range f.Eps {
		d.Require(f.Scale[k] > 0 && f.Eps[k] > 0, "a scale is not positive")
	}
	return f
}

// field reads a field. The result is usable only if d.Err is nil.
func (d *Decoder) field(patches PatchDecoder) Field {
	switch tag := d.Int(); tag {
	case tagLatticeSum:
		return d.latticeSum()
	case tagSum:
		return d.sum()
	case tagTiles:
		return d.tiles()
	case TagPatches, TagLayers, TagSpreadLayers:
		return patches(d, tag)
	case tagCells, tagCornerCells:
		return d.cells(tag == tagCornerCells)
	case tagSpline:
		return Spline{Spline: d.Spline(d.Dim, 1)}
	case tagMap:
		d.refuse("saved model is a Map: load it into one, and take its Component")
	}
	d.Require(false, "unknown kind of field")
	return nil
}
