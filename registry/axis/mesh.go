package axis

// A Mesh is the axes x and y. In one dimension y has no cells. A row on it is [y][x][lane].
type Mesh [2]Axis

// Dimensions counts the axes that have cells.
func (m Mesh) Dimensions() int { return 1 + min(1, m[1].Cells) }

// Lines counts those along x.
func (m Mesh) Lines() int { return max(1, m[1].Cells) }

// Count is the number of cells.
func (m Mesh) Count() int { return m[0].Cells * m.Lines() }

// Faces is the mesh with one more cell along each axis, which has room for the faces of every cell.
func (m Mesh) Faces() Mesh {
	for d := range m.Dimensions() {
		m[d].Cells++
	}
	return m
}

// Bounded reports whether any axis has ends.
func (m Mesh) Bounded() bool { return m[0].Ends != nil || m[1].Ends != nil }

// CopyLines copies the first n values of count lines, which are so far apart in dst and in src.
func CopyLines[T any](dst []T, dstStride int, src []T, srcStride, n, count int) {
	for line := range count {
		copy(dst[line*dstStride:][:n], src[line*srcStride:])
	}
}
