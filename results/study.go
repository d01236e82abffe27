package results

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"strings"

	"coarsegrain/internal/suggest"
	"coarsegrain/spec"
)

// Study is a stored study.
type Study struct {
	Name, Description string
	Specs             []Spec // each that has added to it, oldest first
}

// Spec is a spec as one sweep was given it.
type Spec struct {
	Text   string
	Sets   []string // the --set flags
	Origin Origin
	Added  string // as in "2025-01-31 09:30 UTC"
}

// AddStudy stores a study, or adds to the one of that name the trials that it
// lacks.
func (s *Store) AddStudy(study *spec.Study) error {
	setsJSON, err := json.Marshal(append([]string{}, study.Sets...))
	if err != nil {
		return err
	}
	// Whatever can be is worked out first, to hold the write lock briefly.
	configs := map[string]*spec.Config{}
	var rows [][]any
	for _, c := range study.Configs() {
		row, err := configRow(study.Name, c)
		if err != nil {
			return err
		}
		configs[c.ID()], rows = c, append(rows, row)
	}
	return s.write(func(tx *sql.Tx) error {
		b := newBatch(tx)
		b.exec(`INSERT INTO study_names VALUES (?1, ?2) ON CONFLICT DO UPDATE SET description = ?2 WHERE description != ?2`,
			study.Name, study.Description)
		b.insert("study_specs", study.Name, study.Text, string(setsJSON), s.Origin.Program, s.Origin.Machine, now())
		changed := 0
		for _, row := range rows {
			changed += b.exec(`INSERT INTO study_configs VALUES (?,?,?,?,?,?,?,?,?,?,?,'',?,?) ON CONFLICT DO UPDATE
				SET equation = excluded.equation, recipe = excluded.recipe, config = excluded.config
				WHERE config != excluded.config`, row...)
		}
		changed += addTrials(b, study)
		if b.err != nil || changed == 0 {
			return b.err
		}
		return describe(b, study.Name, configs)
	})
}

func configRow(study string, c *spec.Config) ([]any, error) {
	text, err := json.Marshal(c)
	return []any{study, c.ID(), c.Equation.Name, c.Variant, unlessZero(string(c.Discretization)), c.ResampleFactor,
		unlessZero(c.Stencil.Size), c.Value("stencil.accuracy_order"), unlessZero(c.Loss.Name), unlessZero(c.Training.Recipe),
		unlessZero(c.Evaluation.DomainScale), string(text), unlessZero(c.TimeStep)}, err
}

func addTrials(b *batch, study *spec.Study) (added int) {
	if b.err != nil {
		return 0
	}
	var members map[string]bool
	members, b.err = stringSet(b.tx, `SELECT trial_id FROM study_trials WHERE study = ?`, study.Name)
	for _, t := range study.Trials {
		id := t.ID()
		if members[id] {
			continue
		}
		var seed any
		if t.Seed != spec.NoSeed {
			seed = t.Seed
		}
		b.insert("trial_keys", id, t.Config.ID(), seed, unlessZero(t.ModelID()))
		b.insert("study_trials", study.Name, id)
		added++
	}
	return added
}

// describe rewrites the `settings` of a study's configurations, which depend on
// what else it holds. known spares decoding those that the caller has at hand.
func describe(b *batch, study string, known map[string]*spec.Config) error {
	var ids, old []string
	var configs []*spec.Config
	err := eachRow(b.tx, `SELECT config_id, settings, config FROM study_configs WHERE study = ?1 AND +config_id IN
		(SELECT config_id FROM study_trials JOIN trial_keys ON id = trial_id WHERE study = ?1) ORDER BY rowid`,
		[]any{study}, func(rows *sql.Rows) error {
			var id, settings string
			var text sql.RawBytes
			err := rows.Scan(&id, &settings, &text)
			c := known[id]
			if err == nil && c == nil {
				c, err = decodeConfig(id, text)
			}
			ids, old, configs = append(ids, id), append(old, settings), append(configs, c)
			return err
		})
	if err != nil {
		return err
	}
	for i, settings := range spec.Describe(configs) {
		if settings != old[i] {
			b.exec(`UPDATE study_configs SET settings = ? WHERE config_id = ? AND study = ?`, settings, ids[i], study)
		}
	}
	return b.err
}

func decodeConfig(id string, text []byte) (*spec.Config, error) {
	c := new(spec.Config)
	if err := json.Unmarshal(text, c); err != nil {
		return nil, fmt.Errorf("the stored configuration %s: %w", id, err)
	}
	return c, nil
}

// Size counts a study's trials.
func (s *Store) Size(study string) (trials int, err error) {
	err = scanRow(s.db, `SELECT count(*) FROM study_trials WHERE study = ?`, []any{study}, &trials)
	return trials, s.explain(err)
}

// Prune takes out of a study every trial but those with the ids to keep, and counts them.
// Their results stay stored, so adding them again computes nothing.
func (s *Store) Prune(study string, keep map[string]bool) (pruned int, err error) {
	err = s.write(func(tx *sql.Tx) error {
		members, err := stringSet(tx, `SELECT trial_id FROM study_trials WHERE study = ?`, study)
		if err != nil {
			return err
		}
		b := newBatch(tx)
		for id := range members {
			if !keep[id] {
				pruned += b.exec(`DELETE FROM study_trials WHERE study = ? AND trial_id = ?`, study, id)
			}
		}
		if b.err != nil || pruned == 0 {
			return b.err
		}
		return describe(b, study, nil)
	})
	return pruned, err
}

// Studies gives every study, oldest first.
func (s *Store) Studies() ([]Study, error) {
	var studies []Study
	err := eachRow(s.db, `SELECT name, description, text, sets, program, machine, coalesce(strftime('%Y-%m-%d %H:%M UTC', added_at), '')
		FROM study_names n JOIN study_specs s ON study = name ORDER BY n.rowid, s.rowid`, nil, func(rows *sql.Rows) error {
		var study Study
		var spec Spec
		var sets []byte
		err := rows.Scan(&study.Name, &study.Description, &spec.Text, &sets, &spec.Origin.Program, &spec.Origin.Machine, &spec.Added)
		if err == nil {
			err = json.Unmarshal(sets, &spec.Sets)
		}
		if len(studies) == 0 || studies[len(studies)-1].Name != study.Name {
			studies = append(studies, study)
		}
		last := &studies[len(studies)-1]
		last.Specs = append(last.Specs, spec)
		return err
	})
	return studies, s.explain(err)
}

// Study finds a study by its name.
func (s *Store) Study(name string) (Study, error) {
	studies, err := s.Studies()
	if err != nil {
		return Study{}, err
	}
	var names []string
	for _, study := range studies {
		if study.Name == name {
			return study, nil
		}
		names = append(names, study.Name)
	}
	hint := "it has none yet"
	if closest, ok := suggest.Closest(name, names); ok {
		hint = fmt.Sprintf("did you mean %q?", closest)
	} else if len(names) > 0 {
		hint = "it has " + strings.Join(names, ", ")
	}
	return Study{}, inputErrorf("%s has no study %q (%s)", s.name, name, hint)
}
