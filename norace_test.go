//go:build !race

package rbf

const raceEnabled = false
