//go:build purego || noasm || !(amd64 || arm64)

package vec

func supported() []kernels { return []kernels{portable} }
