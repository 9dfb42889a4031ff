package surfacetest

import "testing"

func TestARenamedOrRetypedFieldIsGoneFromTheRecord(t *testing.T) {
	type inner struct {
		Kept int `json:"kept,omitempty"`
	}
	before, after := Surface{}, Surface{}
	before.AddJSON(t, "run", struct {
		inner
		Size int `json:"size"`
		Rows []*struct {
			Name string `json:"name,omitempty"`
		} `json:"rows"`
	}{})
	after.AddJSON(t, "run", struct {
		inner
		Size int `json:"size_bytes"`
		Rows []struct {
			Name bool `json:"name"`
		} `json:"rows"`
	}{})
	got := parse(before.String()).without(after).String()
	if want := "run --json\n  size:number\nrun --json .rows[]\n  name:string\n"; got != want {
		t.Errorf("gone:\n%swant:\n%s", got, want)
	}
}
