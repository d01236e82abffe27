package report

import (
	"context"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"coarsegrain/internal/testenv"
	"coarsegrain/results"
)

func openBrowser(t *testing.T) context.Context {
	t.Helper()
	if testing.Short() {
		t.Skip("starts a browser")
	}
	var program string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if path, err := exec.LookPath(name); err == nil {
			program = path
		}
	}
	if program == "" {
		testenv.Missing(t, "Chromium is not on the PATH")
	}
	// The defaults turn background networking off, and the sandbox too for root.
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(program), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	ctx, cancelTimeout := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, cancelProgram := chromedp.NewExecAllocator(ctx, options...)
	ctx, cancelTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { cancelTab(); cancelProgram(); cancelTimeout() })
	return ctx
}

func TestPageInABrowser(t *testing.T) {
	const markup = `</title></pre><img src="missing.png" onerror="window.ran=1"><script>window.ran=1</script> & 'x'`
	study := studyOf(t, byFactor, secondOrder)
	study.Name, study.Description, study.Specs[0] = markup, markup, results.Spec{Text: markup, Sets: []string{markup}}
	study.Runs = []Run{{results.Origin{Program: markup, Machine: markup}, 1}}
	study.Configurations[0].Failures = []results.Trial{{ID: "0123", Error: markup}}
	for _, c := range study.Configurations {
		c.Equation.Name = markup
	}
	dir, _ := write(t, study)
	// Away from its folder, the page has only what it holds.
	alone := filepath.Join(t.TempDir(), PageName)
	if err := os.Rename(filepath.Join(dir, PageName), alone); err != nil {
		t.Fatal(err)
	}

	ctx := openBrowser(t)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var mutex sync.Mutex
	var requests []string
	must(chromedp.Listen(ctx, func(event any) {
		if e, ok := event.(*network.EventRequestWillBeSent); ok && !strings.HasPrefix(e.Request.URL, "data:") {
			mutex.Lock()
			defer mutex.Unlock()
			requests = append(requests, e.Request.URL)
		}
	}))
	address := (&url.URL{Scheme: "file", Path: filepath.ToSlash(alone)}).String()
	must(chromedp.Do(ctx, chromedp.Navigate(address)))
	expect := func(script, want string) {
		t.Helper()
		got, err := chromedp.Run(ctx, chromedp.Evaluate[string]("String("+script+")"))
		if must(err); got != want {
			t.Errorf("%s is %q, want %q", script, got, want)
		}
	}
	for _, selector := range []string{"h1", ".description", "pre", ".cause", ".results td"} {
		expect(`document.querySelector("`+selector+`").textContent`, markup)
	}
	expect(`[window.ran, document.scripts.length]`, ",1")
	expect(`[document.images.length, [...document.images].filter(i => i.naturalWidth > 0).length]`, "8,8")

	shown := func(name string) string {
		return `[...document.querySelectorAll(".results tbody tr")].filter(row => row.offsetHeight > 0)` +
			`.map(row => row.cells[document.querySelector("th[data-name=` + name + `]").cellIndex].textContent).join(" ")`
	}
	filter := func(words string) {
		t.Helper()
		expect(`document.querySelector("input").value = ""`, "")
		must(chromedp.Do(ctx, chromedp.SendKeys(chromedp.CSS("input"), words)))
	}
	sort := func(name string) {
		t.Helper()
		must(chromedp.Do(ctx, chromedp.Click(chromedp.CSS("th[data-name="+name+"] button"))))
	}
	// The table is wider than the window, and a whole id is in view all the same.
	expect(`(cell => cell.getBoundingClientRect().right <= innerWidth && cell.scrollWidth <= cell.clientWidth && cell.textContent.length)`+
		`(document.querySelector(".results td:last-child"))`, "16")
	filter("Polynomial")
	sort("mae")
	expect(shown("mae"), "0.000400 0.00160 0.00640 – –")
	sort("mae")
	expect(shown("mae"), "0.00640 0.00160 0.000400 – –")
	sort("resample_factor")
	expect(shown("resample_factor"), "2 4 8 16 32")
	filter("weno 4")
	expect(shown("resample_factor"), "4")
	filter("mae < 2e-4")
	expect(shown("mae"), "4.44e-05 0.000178")
	expect(`document.querySelector("output").value`, "2 of 15 rows")

	mutex.Lock()
	defer mutex.Unlock()
	if !slices.Equal(requests, []string{address}) {
		t.Errorf("the page asked for %q", requests)
	}
}
