package field

import "github.com/rbf/rbf/internal/num"

// slack writes a Header's Slack, which follows the field unless it is 0.
func (e *encoder) slack(slack float64) {
	if slack > 0 {
		e.version = 3
		e.floats(slack)
	}
}

// slack reads the Slack that may follow the field f.
func (d *decoder) slack(f Field) float64 {
	if _, inCells := f.(Cells); !inCells || d.version < 3 || len(d.buf) == 0 {
		return 0
	}
	slack := d.float()
	d.require(slack > 0 && num.Finite(slack), "its slack is not a positive number")
	return slack
}
