package surfacetest

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
)

// AddJSON adds every field that a value of v's type can print, as name:type. An
// object within it is an owner of its own, such as "owner .rows[]".
func (s Surface) AddJSON(t *testing.T, owner string, v any) {
	t.Helper()
	// The encoder itself says which fields of embedded structs are promoted, and which collide.
	full := reflect.New(reflect.TypeOf(v))
	fill(full.Elem())
	text, err := json.Marshal(full.Interface())
	var decoded any
	if err == nil {
		err = json.Unmarshal(text, &decoded)
	}
	if err != nil {
		t.Fatalf("%s: %v", owner, err)
	}
	s.addValue(owner+" --json", " ", decoded)
}

// addValue returns the value's type.
func (s Surface) addValue(owner, path string, value any) string {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			kind := s.addValue(owner, path+"."+name, member)
			at := strings.TrimSpace(owner + path)
			s[at] = append(s[at], name+":"+kind)
		}
		return "object"
	case []any:
		return "[]" + s.addValue(owner, path+"[]", value[0])
	case float64:
		return "number"
	}
	return reflect.TypeOf(value).String()
}

// fill leaves nothing in v empty, so that no field is omitted.
func fill(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i))
		}
	case !v.CanSet():
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0))
	case v.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		member := reflect.New(v.Type().Elem()).Elem()
		fill(member)
		v.SetMapIndex(reflect.ValueOf("*").Convert(v.Type().Key()), member)
	case v.Kind() == reflect.String:
		v.SetString("text")
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(1).Convert(v.Type()))
	}
}
