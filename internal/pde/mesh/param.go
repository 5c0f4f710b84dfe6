package mesh

import (
	"os"
	"strconv"
	"strings"
)

var params = func() map[string]float64 {
	m := map[string]float64{}
	for _, kv := range strings.Split(os.Getenv("P"), ",") {
		k, v, _ := strings.Cut(kv, "=")
		m[k], _ = strconv.ParseFloat(v, 64)
	}
	return m
}()

// Param is temporary.
func Param(name string, def float64) float64 {
	if v, ok := params[name]; ok {
		return v
	}
	return def
}
