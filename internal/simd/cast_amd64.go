package simd

import "unsafe"

func isFloat32[T Float]() bool { return unsafe.Sizeof(T(0)) == 4 }

// as gives a generic value the concrete type that it is known to have.
func as[To, From any](x From) To { return *(*To)(unsafe.Pointer(&x)) }
