package edge

// Split returns where to divide [a,b] so that both components of g become smooth.
// It zooms in on the largest difference until that falls to the noise, which
// locates a corner or a jump in curvature. The split is sharp if it found one.
//
// It suits a g that is dear and noisy: a halving takes four calls, where one of [Line.Zoom] takes eight.
func Split(g func(t float64) [2]float64, a, b, noise, finest float64) (t float64, sharp bool) {
	const (
		order = 4 // of the differences: the lowest even one that a jump in curvature dominates
		// sharpStep of the interval is finer than a zoom on anything smooth gets.
		sharpStep = 1e-5
		// leastShare keeps a blunt split from leaving nearly the same interval.
		leastShare = 1.0 / 20
	)
	var v [2*order + 1][2]float64
	lo, h := a, (b-a)/(2*order)
	for i := range v {
		v[i] = g(min(lo+float64(i)*h, b))
	}
	t = (a + b) / 2
	for {
		first, most := 0, 0.0
		for k := range 2 {
			var y [len(v)]float64
			for i := range y {
				y[i] = v[i][k]
			}
			if at, roughness := roughest(y[:], order); roughness > most {
				first, most = at, roughness
			}
		}
		if most*(1<<order) <= noise {
			break
		}
		t = lo + float64(first+order/2)*h
		if h <= finest {
			break
		}
		old := v
		lo, h = lo+float64(first)*h, h/2
		for i := range v {
			v[i] = old[first+i/2]
			if i%2 == 1 {
				v[i] = g(lo + float64(i)*h)
			}
		}
	}
	toEnd := min(t-a, b-t)
	sharp = h < sharpStep*(b-a) && toEnd > 4*order*h
	if sharp || toEnd > leastShare*(b-a) {
		return t, sharp
	}
	return (a + b) / 2, false
}
