# The project's own tools are installed under .tools.
GOLANGCI_LINT := .tools/golangci-lint-v2.15.0
VENV := .tools/venv
CUDA := .tools/cuda-0.9.2

.PHONY: test test-install test-kernels test-race test-gpu test-cuda lint generate check-generated bench clawpack xla dist

test:
	@scripts/install-xla.sh --if-possible
	@scripts/go-test.sh ./...

# The kernels and the engine on them, as other processors would run them.
KERNEL_USERS := ./internal/simd ./registry/expression ./registry/scheme ./registry/spectral ./registry/optimizer ./runner/internal/engine/native
test-kernels:
	GODEBUG=cpu.avx512f=off go test -count=1 $(KERNEL_USERS)
	GODEBUG=cpu.avx2=off go test -count=1 -short $(KERNEL_USERS)
	GODEBUG=cpu.fma=off go test -count=1 ./internal/simd
	GOARCH=arm64 go test -exec qemu-aarch64 -short ./internal/simd ./runner/internal/engine/native

test-race:
	go test -race -short -timeout 40m ./...

test-install:
	scripts/test-install.sh

test-gpu:
	go test -tags gpu -count=1 -timeout 60m -v ./runner/internal/engine/xla
	scripts/time-gpu.sh

# Compiles for an A100 with XLA's CUDA plugin, which takes no GPU.
test-cuda: $(CUDA) xla
	RUNNER_CUDA_PLUGIN=$(CURDIR)/$(CUDA)/jax_plugins/xla_cuda12/xla_cuda_plugin.so \
		go test -tags cuda -count=1 -timeout 30m -v -run A100 ./runner/internal/engine/xla

lint: $(GOLANGCI_LINT) $(VENV)/installed
	go vet -tags gpu,cuda ./...
	GOARCH=arm64 go vet ./internal/simd
	$(GOLANGCI_LINT) run --build-tags gpu,cuda ./...
	GOARCH=arm64 $(GOLANGCI_LINT) run ./internal/simd
	cd internal/simd/gen && go vet ./... && $(CURDIR)/$(GOLANGCI_LINT) run ./...
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

generate:
	cd internal/simd/gen && go run .

check-generated: generate
	@test -z "$$(git status --porcelain internal/simd)" || \
		{ git status --short internal/simd; echo "run 'make generate' and commit its output"; exit 1; }

bench: $(VENV)/installed
	@scripts/install-xla.sh --if-possible
	go run ./runner/bench -python $(VENV)/bin/python $(WORKLOADS)

# The peer of the benchmark of muscl, which takes gfortran to build.
clawpack: $(VENV)/installed
	$(VENV)/bin/pip install clawpack==5.14.0

xla:
	scripts/install-xla.sh

dist:
	scripts/dist.sh

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(lastword $(subst -, ,$@))
	mv .tools/golangci-lint $@

$(VENV)/installed: requirements-dev.txt
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement $<
	touch $@

$(CUDA): | $(VENV)/installed
	rm -rf $@.partial
	$(VENV)/bin/pip install --quiet --no-deps --target $@.partial jax-cuda12-pjrt==0.9.2 nvidia-cuda-nvcc-cu12==12.9.86
	mv $@.partial $@
