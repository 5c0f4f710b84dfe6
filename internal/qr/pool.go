package qr

import (
	"math/bits"
	"sync"
)

// A Pool recycles the memory of Stacks. The collector would leave the factors
// of one solve lying until those of the next had doubled the heap.
// It is safe for concurrent use. A nil Pool allocates.
type Pool struct {
	classes [64 * classesPerOctave]sync.Pool
}

// classesPerOctave makes a block at most an eighth larger than was asked for.
const classesPerOctave = 8

// classOf returns the size class for n entries, and its size.
func classOf(n int) (class, size int) {
	shift := max(bits.Len(uint(n-1))-4, 6)
	steps := (n-1)>>shift + 1
	return (shift-6)*classesPerOctave + steps, steps << shift
}

// get returns n zeros.
func (p *Pool) get(n int) []float64 {
	if p == nil || n == 0 {
		return aligned(n)
	}
	class, size := classOf(n)
	block, ok := p.classes[class].Get().(*[]float64)
	if !ok {
		return aligned(size)[:n]
	}
	clear((*block)[:n])
	return (*block)[:n]
}

// put takes back what get returned, and clears the list.
func (p *Pool) put(blocks [][]float64) {
	for _, block := range blocks {
		if p != nil && len(block) > 0 {
			class, _ := classOf(len(block))
			p.classes[class].Put(&block)
		}
	}
	clear(blocks)
}
