// Command gen writes the assembly of package simd, and the Go that chooses it at
// run time. It is a module of its own so that avo is no dependency of the product.
//
// Each file here describes one family of kernels once, for every instruction set
// and precision. Run `make generate` after a change; never edit the output.
package main

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"regexp"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

// A kernel is one function of package simd. For a kernel called add, the package
// provides addPlain by hand, and gets add, which calls the best version.
type kernel struct {
	name string
	// parameters is a Go parameter list, with a type for each name. A kernel
	// that uses the type T comes in both precisions; any other in the one given.
	parameters string
	precision  precision
	// emit writes the body for one x86 target, all but the return.
	emit func(t target)
}

// families maps a file's base name to its kernels.
var families = map[string][]kernel{}

// asm collects the x86 instructions of the family being written.
var asm *build.Context

func main() {
	for family, kernels := range families {
		write(family+"_amd64.s", assemble(kernels))
		for name, text := range dispatchers(family, kernels) {
			write(name, text)
		}
	}
	for family, emit := range neonFamilies {
		write(family+"_arm64.s", emit())
	}
}

func write(name string, text []byte) {
	if err := os.WriteFile("../"+name, text, 0o644); err != nil {
		log.Fatal(err)
	}
}

// avo hands out Y16 and up when it runs short, and those need AVX-512.
var upperRegister = regexp.MustCompile(`\b[XY](1[6-9]|[23]\d)\b`)

func assemble(kernels []kernel) []byte {
	asm, labels, constants = build.NewContext(), 0, 0
	for _, k := range kernels {
		for _, t := range k.targets() {
			asm.Function(k.symbol(t))
			asm.Attributes(build.NOSPLIT)
			asm.SignatureExpr(fmt.Sprintf("func(%s)", k.parametersIn(t.precision)))
			k.emit(t)
			asm.VZEROUPPER()
			asm.RET()
		}
	}
	var text closableBuffer
	format := printer.NewGoAsm(printer.Config{Name: "internal/simd/gen"})
	config := &build.Config{ErrOut: os.Stderr, Passes: []pass.Interface{pass.Compile, &pass.Output{Writer: &text, Printer: format}}}
	if build.Main(config, asm) != 0 {
		os.Exit(1)
	}
	for function := range bytes.SplitSeq(text.Bytes(), []byte("\nTEXT ")) {
		name, body, _ := bytes.Cut(function, []byte("("))
		if bytes.HasSuffix(name, []byte("AVX2")) && upperRegister.Match(body) {
			log.Fatalf("%s needs more than the 16 registers of AVX2", name)
		}
	}
	return text.Bytes()
}

type closableBuffer struct{ bytes.Buffer }

func (*closableBuffer) Close() error { return nil }
