package testenv

// Pi returns the 32 coefficients, for rbf.FourierCurve, of a smooth π-shaped
// curve within [-1,1]², traced counterclockwise.
//
// The paper does not publish the coefficients of its π, so this one is our own
// drawing: the Fourier series of a polygonal letter, tapered to stop it ringing.
func Pi() []complex128 {
	return []complex128{
		-0.0022 - 0.0024i, 0.0030 - 0.0046i, 0.0023 + 0.0030i, -0.0071 - 0.0081i,
		-0.0070 - 0.0037i, -0.0035 + 0.0033i, -0.0007 - 0.0087i, -0.0140 + 0.0058i,
		0.0011 - 0.0073i, -0.0052 - 0.0103i, -0.0517 + 0.0132i, 0.0270 - 0.0200i,
		-0.0301 + 0.0396i, -0.1171 + 0.1702i, 0.1328 - 0.0464i, -0.0665 - 0.0524i,
		0.0182 + 0.0354i, -0.4530 + 0.4143i, -0.3230 - 0.0586i, 0.0180 + 0.0937i,
		0.0625 - 0.1255i, 0.0145 - 0.0032i, -0.0374 - 0.0435i, -0.0104 - 0.0056i,
		0.0011 - 0.0248i, 0.0267 - 0.0010i, -0.0085 - 0.0042i, -0.0019 - 0.0217i,
		-0.0006 - 0.0053i, -0.0013 + 0.0011i, 0.0007 - 0.0009i, -0.0033 - 0.0028i,
	}
}
