package dataset

// Seconds estimates the time to make the file, on one core of this machine.
func (n Need) Seconds() float64 {
	const bytesPerSecond = 200e6
	return float64(n.Bytes) / bytesPerSecond
}
