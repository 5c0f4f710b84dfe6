package rbf

import "context"

// fitAuto is FitData with N = 0.
func (s *settings) fitAuto(ctx context.Context, t *table) (*Model, error) {
	return nil, errorf(ErrInvalid, "FitData needs N")
}
