package field

import "github.com/rbf/rbf/internal/num"

// slack writes a Header's Slack, which follows the field unless it is 0.
func (e *Encoder) slack(slack float64) {
	if slack > 0 {
		e.Version = 3
		e.Floats(slack)
	}
}

// slack reads the Slack that may follow the field f.
func (d *Decoder) slack(f Field) float64 {
	if _, inCells := f.(Cells); !inCells || d.Version < 3 || len(d.buf) == 0 {
		return 0
	}
	slack := d.Float()
	d.Require(slack > 0 && num.Finite(slack), "its slack is not a positive number")
	return slack
}
