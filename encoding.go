package rbf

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
	formatVersion = 1
)

// The kinds of field.
const (
	tagGrid = 1 + iota
	tagCloud
	tagMosaic
	tagQuilt
)

// MarshalBinary implements [encoding.BinaryMarshaler], and so lets a model
// pass through encoding/gob. The format is portable, versioned and
// checksummed, and every later release will read it. A model with a user's
// own [Kernel] is refused with [ErrInvalid].
func (m *Model) MarshalBinary() ([]byte, error) {
	if m == nil || m.field == nil {
		return nil, errs.Errorf(ErrInvalid, "cannot save a zero Model")
	}
	e := &encoder{buf: []byte(magic)}
	r := m.report
	e.ints(formatVersion, m.dim, r.N, r.Centers, r.Samples, r.Rank, int(r.Solver))
	e.floats(m.scale, m.offset, r.T, r.Epsilon, r.Residual, r.CoefNorm, r.Ratio, r.Error, r.Noise)
	e.floats(m.box.Min...)
	e.floats(m.box.Max...)
	m.field.encode(e)
	if e.err != nil {
		return nil, e.err
	}
	return binary.LittleEndian.AppendUint32(e.buf, crc32.ChecksumIEEE(e.buf)), nil
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler]. Data that is
// damaged, cut short or in a newer format gives [ErrInvalid] and leaves m as
// it was. It must not run while m is in use elsewhere.
func (m *Model) UnmarshalBinary(data []byte) error {
	if len(data) < len(magic)+8 || !bytes.HasPrefix(data, []byte(magic)) {
		return errs.Errorf(ErrInvalid, "data is not a saved model")
	}
	body := data[:len(data)-4]
	d := &decoder{buf: body[len(magic):]}
	if version := d.int(); version > formatVersion {
		return errs.Errorf(ErrInvalid, "saved model has format version %d, and this release reads up to %d: upgrade rbf", version, formatVersion)
	} else if version == 0 || crc32.ChecksumIEEE(body) != binary.LittleEndian.Uint32(data[len(body):]) {
		return errs.Errorf(ErrInvalid, "saved model is damaged or cut short: its checksum or version is wrong")
	}
	d.dim = d.count(1)
	r := Report{N: d.int(), Centers: d.int(), Samples: d.int(), Rank: d.int(), Solver: Solver(d.int())}
	d.require(d.dim > 0 && r.Solver <= DampedQR, "bad header")
	affine := d.floats(2)
	for _, p := range []*float64{&r.T, &r.Epsilon, &r.Residual, &r.CoefNorm, &r.Ratio, &r.Error, &r.Noise} {
		*p = d.float()
	}
	box, f := space.Box{Min: d.floats(d.dim), Max: d.floats(d.dim)}, d.field()
	d.require(len(d.buf) == 0, "bytes left over")
	if d.err != nil {
		return d.err
	}
	*m = *newModel(box, f, affine[0], 0)
	m.offset, m.report = affine[1], r
	return nil
}

type encoder struct {
	buf []byte
	err error
}

func (e *encoder) ints(values ...int) {
	for _, v := range values {
		e.buf = binary.LittleEndian.AppendUint32(e.buf, uint32(v))
	}
}

func (e *encoder) floats(values ...float64) {
	for _, v := range values {
		e.buf = binary.LittleEndian.AppendUint64(e.buf, math.Float64bits(v))
	}
}

func (e *encoder) frame(f frame) {
	e.floats(f.origin...)
	e.floats(f.scale...)
	e.floats(f.eps...)
}

// A decoder reads zeros and empty slices after its first error, so callers
// check err once, before they use what they have read.
type decoder struct {
	buf []byte
	dim int
	err error
}

// require records an error unless ok, and reports whether all is well so far.
func (d *decoder) require(ok bool, what string) bool {
	if !ok && d.err == nil {
		d.err, d.buf = errs.Errorf(ErrInvalid, "saved model is damaged: %s", what), nil
	}
	return d.err == nil
}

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
		if x[i] = d.float(); !d.require(num.Finite(x[i]), "a number is not finite") {
			return nil
		}
	}
	return x
}

func (d *decoder) frame() frame {
	f := frame{d.floats(d.dim), d.floats(d.dim), d.floats(d.dim)}
	for k := range f.eps {
		d.require(f.scale[k] > 0 && f.eps[k] > 0, "a scale is not positive")
	}
	return f
}

// field reads a field. The result is usable only if d.err is nil.
func (d *decoder) field() field {
	switch d.int() {
	case tagGrid:
		return d.grid()
	case tagCloud:
		return d.cloud()
	case tagMosaic:
		return d.mosaic()
	case tagQuilt:
		return d.quilt()
	}
	d.require(false, "unknown kind of field")
	return nil
}
