package sweep

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
)

// quietSpell is the longest that a log goes without a line.
const quietSpell = 30 * time.Second

// Console shows progress and messages: bars on a terminal, plain lines elsewhere.
type Console struct {
	// Events adds lines of JSON, from which a program draws bars of its own.
	Events bool

	mu       sync.Mutex
	out      io.Writer
	terminal bool
	bars     *bars // while they are drawn
	stopping bool
	lastLine time.Time
	warned   sync.Map
}

// NewConsole writes to out.
func NewConsole(out io.Writer) *Console {
	return &Console{out: out, terminal: display.IsTerminal(out), lastLine: time.Now()}
}

// Print writes a line, above any bars. It is safe for concurrent use.
func (c *Console) Print(message string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	out := c.out
	if c.bars != nil {
		out = c.bars
	}
	fmt.Fprintln(out, display.Line(message))
	c.lastLine = time.Now()
}

// Event writes one, if they are wanted.
func (c *Console) Event(event map[string]any) {
	if text, err := json.Marshal(event); c.Events && err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		fmt.Fprintf(c.out, "%s\n", text)
	}
}

// Warn prints a warning, once.
func (c *Console) Warn(message string) { c.once("warning: " + message) }

func (c *Console) once(message string) {
	if _, already := c.warned.LoadOrStore(message, true); !already {
		c.Print(message)
	}
}

func (c *Console) started(a *activeJob) {
	if !c.terminal && a.Kind == MakeDataset {
		c.Print(a.Label() + " ...")
	}
}

func (c *Console) finished(a *activeJob, m *meter) {
	var outcome results.Outcome
	if len(a.outcomes) > 0 {
		outcome = a.outcomes[0]
	}
	switch {
	case outcome.Failure != "" && a.Kind == MakeDataset:
		c.Print(fmt.Sprintf("%s failed: %s", display.Count(len(a.outcomes), "trial"), FirstLine(outcome.Failure)))
	case outcome.Failure != "":
		c.Print(fmt.Sprintf("failed to %s: %s", a.Label(), FirstLine(outcome.Failure)))
	case !c.terminal:
		c.Print(fmt.Sprintf("[%s] %s: %s%s", m.summary(), a.Label(), display.Duration(time.Since(a.began).Seconds()), figures(outcome)))
	}
}

// FirstLine cuts the stack trace off the cause of a failure.
func FirstLine(cause string) string {
	first, _, _ := strings.Cut(cause, "\n")
	return first
}

func figures(o results.Outcome) string {
	switch e := o.Evaluation; {
	case e != nil && e.Test != nil && e.Test.Diverged > 0:
		return fmt.Sprintf(", MAE %s, %d of %d diverged", display.Figure(e.Test.MAE), e.Test.Diverged, len(e.Test.Rollouts))
	case e != nil && e.Test != nil:
		return fmt.Sprintf(", MAE %s, valid time %s", display.Figure(e.Test.MAE), display.Figure(e.Test.ValidTime))
	case e != nil:
		return ", validation loss " + display.Figure(e.ValidationLoss)
	case o.Model != nil:
		return ", validation loss " + display.Figure(o.Model.ValidationLoss)
	}
	return ""
}

// show draws the bars, or breaks a long silence in a log.
func (c *Console) show(m *meter) {
	if c.Events {
		lines := []string{m.summary()}
		for _, a := range m.active[:min(len(m.active), mostJobBars)] {
			lines = append(lines, a.caption())
		}
		c.Event(map[string]any{"done": m.share(), "lines": lines})
	}
	c.mu.Lock()
	if c.terminal && !c.stopping {
		if c.bars == nil {
			c.bars = newBars(c.out)
		}
		c.bars.update(m)
	}
	due := !c.terminal && time.Since(c.lastLine) > quietSpell
	c.mu.Unlock()
	if !due {
		return
	}
	doing := "waiting for another sweep"
	if len(m.active) > 0 {
		_, fraction := m.active[0].fraction()
		doing = fmt.Sprintf("%s: %.0f%%", m.active[0].Label(), 100*fraction)
		if log := m.active[0].logSoFar(); len(log) > 0 {
			doing += ", " + Losses(log[len(log)-1])
		}
	}
	c.Print(fmt.Sprintf("[%s] %s", m.summary(), doing))
}

// OnInterrupt says how to resume as soon as ctx ends, for the process may not
// last until its work has stopped. The caller calls done before it returns.
func (c *Console) OnInterrupt(ctx context.Context) (done func()) {
	tell := sync.OnceFunc(func() {
		c.mu.Lock()
		c.stopping = true
		c.mu.Unlock()
		c.clear()
		c.Print("Stopping. To resume, run the same command again.")
	})
	stop := context.AfterFunc(ctx, tell)
	return func() {
		if stop(); ctx.Err() != nil {
			tell()
		}
	}
}

// clear takes the bars away.
func (c *Console) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bars != nil {
		c.bars.close()
		c.bars = nil
	}
}
