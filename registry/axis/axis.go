// Package axis is one direction of a grid: its cells, what lies beyond its ends, and
// the difference of a flux along it. It may change between releases.
//
// A row holds a batch of values as [cell][lane]. Face i is the left face of cell i.
package axis

import "coarsegrain/internal/simd"

// An Axis has Cells cells, each Dx wide.
type Axis struct {
	Cells int
	Dx    float64
	// Ends is nil if the axis goes round. Cell, Runs, Window, FillGhosts and FoldGhosts
	// take the axis as periodic whatever it is.
	Ends *Ends
}

// Periodic returns an axis that goes round, as often as it must.
func Periodic(cells int, dx float64) Axis { return Axis{Cells: cells, Dx: dx} }

// Around returns v[i], with v taken as one period.
func Around[T any](v []T, i int) T { return v[Periodic(len(v), 0).Cell(i)] }

// WithCells returns the axis at another length.
func (a Axis) WithCells(cells int) Axis { return Axis{cells, a.Dx, a.Ends} }

// Cell returns the cell whose value cell i has.
func (a Axis) Cell(i int) int {
	if i %= a.Cells; i < 0 {
		i += a.Cells
	}
	return i
}

// Runs calls visit for each run of cells that count cells from first on consist of:
// n cells from the cell to on have the values of those from the cell from on.
func (a Axis) Runs(first, count int, visit func(to, from, n int)) {
	for to := first; to < first+count; {
		from := a.Cell(to)
		n := min(a.Cells-from, first+count-to)
		visit(to, from, n)
		to += n
	}
}

// Window returns count cells of a row from first on. Only if some are ghosts does it
// copy them, to scratch.
func Window[T any](a Axis, scratch, row []T, first, count, lanes int) []T {
	if first >= 0 && first+count <= a.Cells {
		return row[first*lanes:][:count*lanes]
	}
	a.Runs(first, count, func(to, from, n int) { copy(scratch[(to-first)*lanes:], row[from*lanes:][:n*lanes]) })
	return scratch[:count*lanes]
}

// Padded are rows that have room for their ghost cells. Cell 0 of the first is at Start.
type Padded[T any] struct {
	Data                       []T
	Start, Rows, Stride, Lanes int
}

// FillGhosts fills so many ghost cells before and after each row.
func FillGhosts[T any](a Axis, p Padded[T], before, after int) {
	fill := func(to, from, n int) {
		for start, row := p.Start, 0; row < p.Rows; start, row = start+p.Stride, row+1 {
			copy(p.Data[start+to*p.Lanes:], p.Data[start+from*p.Lanes:][:n*p.Lanes])
		}
	}
	a.Runs(-before, before, fill)
	a.Runs(a.Cells, after, fill)
}

// FoldGhosts is the adjoint of FillGhosts: it adds each ghost cell to its source.
func FoldGhosts[T simd.Float](a Axis, p Padded[T], before, after int) {
	fold := func(to, from, n int) {
		for start, row := p.Start, 0; row < p.Rows; start, row = start+p.Stride, row+1 {
			source := p.Data[start+from*p.Lanes:][:n*p.Lanes]
			simd.Add(source, source, p.Data[start+to*p.Lanes:])
		}
	}
	a.Runs(-before, before, fold)
	a.Runs(a.Cells, after, fold)
}

// FluxDifference sets the rate of some cells from the flux at their faces, which are
// one more: cell i gains flux[i] and loses flux[i+1].
func FluxDifference[T simd.Float](a Axis, rate, flux []T, lanes int) {
	simd.ScaledDifference(rate, flux, flux[lanes:], T(1/a.Dx))
}

// ConserveAdjoint takes a gradient in a field's rates back to one in its fluxes, through
// FluxDifference and Finish.
func ConserveAdjoint[T simd.Float](a Axis, field int, flux, rate []T, lanes int) {
	n := a.Cells * lanes
	copy(flux, rate[:lanes])
	simd.Sub(flux[lanes:n], rate[lanes:], rate)
	last := flux[n:][:lanes]
	simd.Scale(last, -1, rate[n-lanes:])
	if closeTo(a, field, flux, lanes, 0); a.Ends == nil {
		simd.Add(flux[:lanes], flux, last)
		clear(last)
	}
	simd.Scale(flux[:n+lanes], T(1/a.Dx), flux)
}
