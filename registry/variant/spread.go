package variant

// A Spread describes one variable over a training set.
type Spread struct{ Mean, Deviation, Low, High float64 }
