package nanduycsb

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/magiconair/properties"
	"github.com/pingcap/go-ycsb/pkg/prop"
	"github.com/pingcap/go-ycsb/pkg/util"
	"github.com/pingcap/go-ycsb/pkg/ycsb"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/units"
)

// Name is the name under which the binding is registered, and the prefix of its properties.
const Name = "nandu"

func init() { ycsb.RegisterDBCreator(Name, creator{}) }

type creator struct{}

// settings are what the properties say.
type settings struct {
	dir   string
	db    engine.Options
	table *engine.TableOptions // nil takes a table as it is
}

func readSettings(p *properties.Properties) (s settings, err error) {
	setters := map[string]func(string) error{
		"dir":          func(v string) error { s.dir = v; return nil },
		"devices":      func(v string) error { s.db.Devices = splitList(v); return nil },
		"speeddevices": func(v string) error { s.db.SpeedDevices = splitList(v); return nil },
		"cache":        func(v string) (err error) { s.db.CacheBytes, err = units.ParseBytes(v); return err },
		"nosync":       func(v string) (err error) { s.db.NoSync, err = strconv.ParseBool(v); return err },
		"layout": func(v string) error {
			s.table = new(engine.TableOptions)
			return s.table.Layout.UnmarshalText([]byte(v))
		},
	}
	for key, value := range p.FilterStripPrefix(Name + ".").Map() {
		set, known := setters[key]
		if !known {
			return s, fmt.Errorf("there is no property %s.%s; choose from: %s", Name, key, strings.Join(slices.Sorted(maps.Keys(setters)), ", "))
		}
		if err := set(strings.TrimSpace(value)); err != nil {
			return s, fmt.Errorf("%s.%s: %w", Name, key, err)
		}
	}
	if s.dir == "" {
		return s, fmt.Errorf("name the database's directory in the property %s.dir", Name)
	}
	return s, nil
}

func splitList(list string) (items []string) {
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// Create opens the database, and the workload's table: the client would count a
// failure to do that later as a failed operation, and not say why.
func (creator) Create(p *properties.Properties) (ycsb.DB, error) {
	s, err := readSettings(p)
	if err != nil {
		return nil, err
	}
	db, err := engine.Open(s.dir, &s.db)
	if err != nil {
		return nil, err
	}
	b := &binding{db: db, options: s.table, codec: util.NewRowCodec(p), fieldCount: p.GetInt(prop.FieldCount, int(prop.FieldCountDefault))}
	name := p.GetString(prop.TableName, prop.TableNameDefault)
	if p.GetBool(prop.DropData, prop.DropDataDefault) && slices.Contains(db.Tables(), name) {
		err = db.DropTable(name)
	}
	if err == nil {
		_, err = b.table(name)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return b, nil
}
