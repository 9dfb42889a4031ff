package crashtest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/simdisk"
	"github.com/nandudb/nandu/iochannel"
)

// namesPlace returns an error unless err is an ErrCorrupt that names the page of a member in which an offset lies.
func namesPlace(err error, member string, offset int64) error {
	place := fmt.Sprintf("%s at offset %d:", member, offset/pageBytes*pageBytes)
	if !errors.Is(err, engine.ErrCorrupt) || !strings.Contains(err.Error(), place) {
		return fmt.Errorf("want ErrCorrupt for %s but got: %v", place, err) //nolint:errorlint // it must not pass for that error
	}
	return nil
}

// namesAPlace is namesPlace for damage that may be anywhere.
func (r *rig) namesAPlace(err error) error {
	if errors.Is(err, engine.ErrCorrupt) && slices.ContainsFunc(r.devices, func(member string) bool { return strings.Contains(err.Error(), member+" at offset ") }) {
		return nil
	}
	return fmt.Errorf("want ErrCorrupt with a device and an offset, but got: %w", err)
}

// usedPages returns where a member has pages that are not all zeros.
func (r *rig) usedPages(member string) (offsets []int64) {
	data := r.disk.Contents(member)
	for offset := 0; offset < len(data); offset += pageBytes {
		if slices.ContainsFunc(data[offset:][:pageBytes], func(b byte) bool { return b != 0 }) {
			offsets = append(offsets, int64(offset))
		}
	}
	return offsets
}

func TestAFlipAnywhereGivesTheRightDataOrNamesThePage(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		for _, ending := range []string{"closed", "crashed"} {
			t.Run(ending, func(t *testing.T) {
				r := newRig(t, v)
				c := newClerk(r, r.stock())
				c.tour()
				c.witness()
				stop := r.watch(writesLog)
				c.write(entries{"absent": nil}) // the one commit whose loss nothing can reveal
				last := stop()[0]
				if ending == "closed" {
					c.close()
				} else {
					r.crash(c.db)
				}
				must(t, c.err)

				noticed := 0
				for _, member := range r.devices {
					for _, start := range r.usedPages(member) {
						if v.hurried() && r.random.IntN(4) > 0 {
							continue
						}
						// Headers steer the most, so half of the flips go there.
						offset := start + r.random.Int64N([]int64{64, pageBytes}[r.random.IntN(2)])
						damaged := r.clone()
						damaged.disk.FlipBit(member, offset)
						found, err := damaged.inspect()
						if err == nil {
							err = c.acked.compare(found)
						} else if noticed++; member == last.Member && start == last.Offset {
							err = fmt.Errorf("a torn tail was taken for damage: %w", err)
						} else {
							err = errors.Join(damaged.namesPageOrBlock(err, member, offset), c.acked.includes(found))
						}
						if err != nil {
							t.Fatalf("with a flip at offset %d of %s: %v", offset, member, err)
						}
					}
				}
				if noticed == 0 {
					t.Error("no flip was noticed")
				}
			})
		}
	})
}

// namesPageOrBlock allows for a block of the log, which may be longer than a page, and is named by its start.
func (r *rig) namesPageOrBlock(err error, member string, offset int64) error {
	if strings.Contains(err.Error(), "block of the log") {
		return r.namesAPlace(err)
	}
	return namesPlace(err, member, offset)
}

func TestALostOrMisdirectedWriteGivesTheRightDataOrCorruption(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		for name, fault := range map[string]simdisk.Fault{"lost": simdisk.Lose, "misdirected": simdisk.Misdirect} {
			t.Run(name, func(t *testing.T) {
				base := newRig(t, v)
				holds, noticed := base.stock(), 0
				base.eachInTurn(simdisk.Op.Writes, fault, func(r *rig) error {
					c := newClerk(r, holds)
					c.tour()
					r.disk.Intercept(nil)
					c.witness()
					r.crash(c.db)
					found, err := r.inspect()
					if err == nil && c.err == nil {
						return c.judge(found)
					}
					noticed++
					if c.err != nil {
						// With no witnesses, the end of the log may be gone too.
						return r.namesAPlace(c.err)
					}
					return errors.Join(r.namesAPlace(err), c.acked.includes(found))
				})
				if noticed == 0 && !v.hurried() {
					t.Error("no fault was noticed")
				}
			})
		}
	})
}

func TestAMemberThatIsCutShortIsNamed(t *testing.T) {
	eachArray(t, func(t *testing.T, v variant) {
		r := newRig(t, v)
		r.stock()
		member := r.devices[v.members-1]
		for _, size := range []int64{0, 100, headerBytes, int64(len(r.disk.Contents(member))) - pageBytes} {
			short := r.clone()
			device, err := short.disk.Open(member, iochannel.FileOptions{})
			must(t, err)
			must(t, device.Resize(size))
			_, err = short.open()
			must(t, namesPlace(err, member, size))
		}
	})
}
