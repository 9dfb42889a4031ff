# The modules that have dependencies of their own.
MODULES := compare $(wildcard contrib/*)
PLATFORMS := linux/arm64 darwin/arm64 windows/amd64
CROSS := ./...
# The packages whose goroutines share memory.
CONCURRENT := ./engine ./btree ./bufferpool ./scheduler ./iochannel ./internal/crashtest

.PHONY: build demo test test-layouts test-race test-modules lint cross api api-check format-check fuzz soak compare dist clean

build:
	go build -o bin/ ./cmd/...

# Lookups and TPC-C on data ten times the cache, in a temporary directory.
demo: build
	bin/kvbench lookup --keys 4M --warmup 1s --duration 4s
	bin/tpccbench --warehouses 4 --warmup 1s --duration 4s --check

test:
	go test ./...

# The suites of behaviour and of crashes, with every test on every layout.
test-layouts:
	NANDU_LAYOUTS=all go test -short ./engine ./internal/crashtest

test-race:
	go test -race -short $(CONCURRENT)

test-modules:
	set -e; for m in $(MODULES); do (cd $$m && go test ./...); done

lint:
	status=0; for m in . $(MODULES); do (cd $$m && go build ./... && go vet ./... && golangci-lint run) || status=1; done; exit $$status

# Compiles everything, tests included, for the other platforms.
cross:
	set -e; for p in $(PLATFORMS); do GOOS=$${p%/*} GOARCH=$${p#*/} go vet $(CROSS); done

# Records the exported names in api/, and compares them with that record.
api:
	scripts/api.sh record

api-check:
	scripts/api.sh check

# Refuses changes to the fixtures of a released format.
format-check:
	scripts/format-check.sh

# Every fuzz target, for FUZZTIME each.
fuzz:
	scripts/fuzz.sh

# 50,000 power cuts, 200 kills, the largest sizes, a mixed load, fuzzing, and arm64 under Debian's qemu-user.
# The mixed load runs alone, since it takes a step that is starved of CPU for a stall.
soak: cross
	NANDU_SOAK=1 go test -count=1 -timeout 3h ./...
	NANDU_MIXED=20m go test -count=1 -timeout 1h -run AMixedLoad ./internal/crashtest
	go test -count=1 -race -timeout 1h ./...
	GOARCH=arm64 go test -count=1 -short -timeout 1h -exec qemu-aarch64 $(CONCURRENT) ./raid0
	scripts/fuzz.sh
	scripts/consumer-check.sh zip

# Nandu against its peers: about half an hour, and 20 GiB of disk.
compare:
	cd compare && go run . $(COMPARE_FLAGS)

dist:
	scripts/dist.sh

clean:
	rm -rf bin dist
