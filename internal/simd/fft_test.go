package simd

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
)

// fftSizes cover every kind of pass, in first, middle and last place, and blocking.
var fftSizes = []int{2, 4, 6, 8, 10, 16, 28, 32, 90, 256, 262, 2040, 2560}

func uniformWeights(f *FFT, factors ...complex128) Weights {
	return f.Weights(len(factors), func(_ int, dst []complex128) { copy(dst, factors) })
}

// noisySamples returns a guarded buffer of samples, and each lane's signal.
func noisySamples(t *testing.T, random *rand.Rand, f *FFT) (z []float64, signals [FFTLanes][]float64) {
	z = guarded[float64](t, random, len(f.Buffer()))
	for lane := range signals {
		signals[lane] = noise[float64](random, 2*f.n)
		for j, x := range signals[lane] {
			z[f.Sample(j)+lane] = x
		}
	}
	return z, signals
}

func TestForwardAgreesWithGonumAndInverseUndoesIt(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, size := range fftSizes {
			f := NewFFT(size)
			z, signals := noisySamples(t, random, f)
			samples, spectrum := slices.Clone(z), guarded[float64](t, random, len(z))
			f.Forward(z)
			f.Mix(z, z, &Mixture{Weights: uniformWeights(f, complex(0.5/float64(size), 0)), KeepFresh: spectrum})
			f.Inverse(z)

			want := f.Buffer()
			for lane, signal := range signals {
				for k, mode := range fourier.NewFFT(size).Coefficients(nil, signal) {
					elementOf(want, k).set(lane, 2*mode)
				}
			}
			expect(t, fmt.Sprint("spectrum of ", size), spectrum, 2000*float64(size), func(i int) float64 { return want[i] })
			expect(t, fmt.Sprint("round trip of ", size), f.Samples(z), 100, func(i int) float64 { return samples[i] })
		}
	})
}

func TestSquareIsInverseSquareForward(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, size := range fftSizes {
			f := NewFFT(size)
			z, _ := noisySamples(t, random, f)
			want := slices.Clone(z)
			f.Square(z)
			f.Inverse(want)
			Mul(want, want, want)
			f.Forward(want)
			expect(t, fmt.Sprint("size ", size), f.Samples(z), 10*float64(size*size), func(i int) float64 { return want[i] })
		}
	})
}

func TestMixAddsWeightedSpectraInPlace(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, size := range fftSizes {
			f := NewFFT(size)
			factor := func(mode, term int) complex128 { return root(mode*(term+1), size) }
			z, _ := noisySamples(t, random, f)
			first, second, fresh := noise[float64](random, len(z)), noise[float64](random, len(z)), f.Buffer()
			sum := guarded[float64](t, random, len(z))
			copy(sum, first)
			weights := f.Weights(3, func(mode int, factors []complex128) {
				for term := range factors {
					factors[term] = factor(mode, term)
				}
			})
			f.Mix(nil, z, &Mixture{Weights: weights, Spectra: [][]float64{sum, second}, KeepFresh: fresh, KeepSum: sum})

			want := f.Buffer()
			for mode := range f.n + 1 {
				for term, spectrum := range [][]float64{fresh, first, second} {
					for lane := range FFTLanes {
						total := elementOf(want, mode)
						total.set(lane, total.get(lane)+factor(mode, term)*elementOf(spectrum, mode).get(lane))
					}
				}
			}
			expect(t, fmt.Sprint("size ", size), sum, 50, func(i int) float64 { return want[i] })
		}
	})
}

func BenchmarkFFTSquare(b *testing.B) {
	for _, size := range []int{256, 512, 2560} {
		f := NewFFT(size)
		z := f.Buffer()
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			for b.Loop() {
				f.Square(z)
			}
		})
	}
}
