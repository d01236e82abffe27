package optimizer

// refreshEvery steps, the eigenbases take one power iteration.
const refreshEvery = 40

// soap is the rule of Vyas et al. (arXiv 2409.11321). For a layer's gradient G it
// follows the eigenvectors L of the running mean of GGᵀ, and R of GᵀG, and takes
//
//	direction = L · adam(LᵀGR) · Rᵀ
//
// Adam's moments are kept rotated, which saves a rotation a step, and transposed,
// which makes the rows long enough for vectors.
type soap struct {
	left, right *eigenbasis
	adam        *adam
	wide        [2]matrix // scratch shaped like Gᵀ
	tall        matrix    // and like G
}

func newSOAP(rows, columns int) *soap {
	return &soap{
		left: newEigenbasis(rows), right: newEigenbasis(columns), adam: newAdam(rows * columns),
		wide: [2]matrix{newMatrix(columns, rows), newMatrix(columns, rows)}, tall: newMatrix(rows, columns),
	}
}

func (s *soap) direct(direction, gradient []float32, f Factors) {
	g := s.tall.like(gradient)
	s.right.observe(g)
	s.left.observe(s.wide[0].transposeOf(g))
	if f.UnbiasMean == 0 {
		clear(direction)
		return
	}
	rotated := s.rotate(g)
	s.adam.direct(rotated.data, rotated.data, f)
	s.rotateBack(g.like(direction), rotated)
}

// rotate returns (LᵀGR)ᵀ, in scratch space.
func (s *soap) rotate(g matrix) matrix {
	return s.wide[1].product(s.right.columns, s.wide[0].product(g, s.left.columns))
}

// rotateBack sets dst to L·xᵀ·Rᵀ.
func (s *soap) rotateBack(dst, x matrix) {
	dst.transposeOf(s.wide[0].product(s.tall.product(x, s.right.rows), s.left.rows))
}

// refresh finds the bases or improves them, and carries the moments over to the new ones.
func (s *soap) refresh(step int) {
	if step == 1 {
		s.left.start()
		s.right.start()
		return
	}
	mean, square := s.wide[0].like(s.adam.mean), s.wide[0].like(s.adam.square)
	s.rotateBack(s.tall, mean)
	fromColumn, fromRow := s.left.improve(), s.right.improve()
	copy(mean.data, s.rotate(s.tall).data)

	before := s.wide[0]
	copy(before.data, square.data)
	for i, row := range fromRow {
		for j, column := range fromColumn {
			square.row(i)[j] = before.row(row)[column]
		}
	}
}

func (s *soap) memory() Memory {
	return Memory{s.adam.mean, s.adam.square, []Basis{{s.left.moment.data, s.left.rows.data}, {s.right.moment.data, s.right.rows.data}}}
}

func (s *soap) state() [][]float32 {
	return append(append(s.adam.state(), s.left.state()...), s.right.state()...)
}
