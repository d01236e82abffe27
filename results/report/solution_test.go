package report

import (
	"bytes"
	"image"
	"image/png"
	"math"
	"testing"
)

// wave is sin(x - t) on 32 cells, for the first rows of 101 times.
func wave(rows int) Solution {
	s := Solution{Fields: []string{"v"}, FirstX: math.Pi / 32, Dx: math.Pi / 16, Interval: 0.1, Times: 101}
	for j := range rows {
		row := make([]float64, 32)
		for i := range row {
			row[i] = math.Sin(s.FirstX + float64(i)*s.Dx - float64(j)*s.Interval)
		}
		s.Values = append(s.Values, row)
	}
	return s
}

func drawSolution(t *testing.T, s Solution) image.Image {
	t.Helper()
	var out bytes.Buffer
	if err := WriteSolutionPNG(&out, "a wave", s); err != nil {
		t.Fatal(err)
	}
	picture, err := png.Decode(&out)
	if err != nil {
		t.Fatal(err)
	}
	return picture
}

func TestSolutionIsBlankAfterDivergence(t *testing.T) {
	isWhite := func(picture image.Image, down float64) bool {
		size := picture.Bounds().Size()
		r, g, b, _ := picture.At(size.X/4, int(down*float64(size.Y))).RGBA()
		return r&g&b == 0xffff
	}
	whole, half := drawSolution(t, wave(101)), drawSolution(t, wave(50))
	if isWhite(whole, 0.3) || isWhite(whole, 0.7) {
		t.Error("a whole solution has blanks")
	}
	if !isWhite(half, 0.3) || isWhite(half, 0.7) {
		t.Error("a solution that diverged halfway should be blank above the middle alone")
	}
}

func TestDegenerateSolutionsAreDrawn(t *testing.T) {
	for _, values := range [][][]float64{{{0}}, {{3, 3}, {3, 3}}, {{1, 2}, {1e308, -1e308}}, {{math.NaN(), 1}}} {
		for _, times := range []int{len(values), 5} {
			if size := drawSolution(t, Solution{Fields: []string{"v"}, Dx: 1, Interval: 1, Times: times, Values: values}).Bounds().Size(); size.X < 500 || size.Y < 500 {
				t.Errorf("%v: a picture of %v", values, size)
			}
		}
	}
	if err := WriteSolutionPNG(new(bytes.Buffer), "", Solution{}); err == nil {
		t.Error("an empty solution was drawn")
	}
}
