package sweep

import (
	"io"
	"slices"
	"sync/atomic"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"coarsegrain/runner/internal/display"
)

const (
	barSteps    = 1000
	barWidth    = 16
	mostJobBars = 12 // a node may have more cores than its terminal has lines
)

// bars are one for the whole run, and one for each job.
type bars struct {
	*mpb.Progress
	whole   *mpb.Bar
	caption atomic.Value // of whole
	jobs    map[*activeJob]*mpb.Bar
}

func newBars(out io.Writer) *bars {
	b := &bars{Progress: mpb.New(mpb.WithOutput(out), mpb.WithRefreshRate(tick), mpb.WithWidth(barWidth)), jobs: map[*activeJob]*mpb.Bar{}}
	b.caption.Store("")
	b.whole = b.add(func() string { return b.caption.Load().(string) })
	return b
}

func (b *bars) add(caption func() string) *mpb.Bar {
	// One step more than is ever set: a bar that completed could not be dropped.
	return b.AddBar(barSteps+1,
		mpb.PrependDecorators(decor.NewPercentage("%d", decor.WC{W: 5, C: decor.DextraSpace})),
		mpb.AppendDecorators(decor.Any(func(s decor.Statistics) string {
			return display.Shorten(caption(), s.AvailableWidth-barWidth)
		})))
}

func (b *bars) update(m *meter) {
	caption := m.summary()
	if len(m.active) == 0 {
		caption += " (waiting for another sweep)"
	}
	b.caption.Store(caption)
	b.whole.SetCurrent(int64(barSteps * m.share()))

	shown := m.active[:min(len(m.active), mostJobBars)]
	for a, bar := range b.jobs {
		if !slices.Contains(shown, a) {
			bar.Abort(true)
			delete(b.jobs, a)
		}
	}
	for _, a := range shown {
		if b.jobs[a] == nil {
			b.jobs[a] = b.add(a.caption)
		}
		_, fraction := a.fraction()
		b.jobs[a].SetCurrent(int64(barSteps * fraction))
	}
}

func (b *bars) close() {
	for _, bar := range b.jobs {
		bar.Abort(true)
	}
	b.whole.Abort(true)
	b.Wait()
}
