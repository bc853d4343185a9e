-- A journal as format version 1 wrote it. Never edit this: it must go on opening.
PRAGMA application_id = 1818321508;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE events (
        run INTEGER NOT NULL REFERENCES runs,
        seq INTEGER NOT NULL,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        data TEXT NOT NULL,
        PRIMARY KEY (run, seq)
    ) WITHOUT ROWID;
INSERT INTO "events" VALUES(1,1,1.79764227122342348103e+09,'queued','{}');
INSERT INTO "events" VALUES(1,2,1.7976422742937326431e+09,'started','{"protocol":"(borrowed)"}');
INSERT INTO "events" VALUES(1,3,1.79764227615885663034e+09,'reading','{"id":1,"rgb":[1.0,0.5019607843137255,0.0],"XYZ":[90.36,65.59,3.314],"tag":"ramp","label":"orange","instrument":"main","below":null,"readings":1,"expected":null}');
INSERT INTO "events" VALUES(1,4,1.79764227615885663034e+09,'warning','{"text":"The door was open."}');
INSERT INTO "events" VALUES(1,5,1.79764227615885663034e+09,'finding','{"name":"Video LUT","verdict":"passed","text":"The LUT has 256 entries and is linear. No other program changed it."}');
INSERT INTO "events" VALUES(1,6,1.79764227615885663034e+09,'finding','{"name":"Colour management","verdict":"passed","text":"This desktop (emulated) names no colour profile for the monitor."}');
INSERT INTO "events" VALUES(1,7,1.79764227615885663034e+09,'finding','{"name":"Window","verdict":"passed","text":"Nothing covered the patch, and no flip was slow."}');
INSERT INTO "events" VALUES(1,8,1.79764227615885663034e+09,'finding','{"name":"References","verdict":"unknown","text":"White and black were not compared over time, as the run was too short."}');
INSERT INTO "events" VALUES(1,9,1.79764227615885663034e+09,'ended','{"state":"done","error":null}');
CREATE TABLE findings (
        run INTEGER NOT NULL REFERENCES runs,
        name TEXT NOT NULL,
        verdict TEXT NOT NULL,
        text TEXT NOT NULL,
        plots TEXT NOT NULL,
        UNIQUE (run, name)
    );
INSERT INTO "findings" VALUES(1,'Video LUT','passed','The LUT has 256 entries and is linear. No other program changed it.','[]');
INSERT INTO "findings" VALUES(1,'Colour management','passed','This desktop (emulated) names no colour profile for the monitor.','[]');
INSERT INTO "findings" VALUES(1,'Window','passed','Nothing covered the patch, and no flip was slow.','[]');
INSERT INTO "findings" VALUES(1,'References','unknown','White and black were not compared over time, as the run was too short.','[]');
CREATE TABLE preparations (
        instrument TEXT PRIMARY KEY,   -- its model, serial number and settings
        kept TEXT NOT NULL,            -- what its driver needs to spare a person next time
        time REAL NOT NULL
    );
CREATE TABLE readings (
        id INTEGER PRIMARY KEY,
        run INTEGER NOT NULL REFERENCES runs,
        step INTEGER NOT NULL,
        status TEXT NOT NULL,
        reason TEXT NOT NULL,
        time REAL NOT NULL,
        instrument TEXT NOT NULL,      -- main or reference
        tag TEXT NOT NULL,
        label TEXT NOT NULL,
        stimulus TEXT NOT NULL,
        code_r INTEGER NOT NULL,
        code_g INTEGER NOT NULL,
        code_b INTEGER NOT NULL,
        bits INTEGER NOT NULL,
        X REAL,
        Y REAL NOT NULL,
        Z REAL,
        raw_XYZ TEXT NOT NULL,         -- JSON: null, unless X, Y and Z are corrected by a matrix
        below REAL,
        exposure_s REAL,
        start_nm REAL,
        step_nm REAL,
        spectrum BLOB                  -- little-endian 64-bit floats, W/(sr m² nm)
    );
INSERT INTO "readings" VALUES(1,1,0,'accepted','',1.79764227615885710713e+09,'main','ramp','orange','{"kind":"patch","rgb":[1.0,0.5,0.0],"size":0.32,"center":[0.5,0.5],"surround":[0.0,0.0,0.0]}',255,128,0,8,90.36,65.59,3.314,'null',NULL,0.508,380.0,4.0,X'0000000000000000D858C994FD5DC93E7B686147CAB39E3E000000000000000037130677FD08B73E0EB29CECB58CD33E23B4395C18DACA3E00000000000000000000000000000000000000000000000024AD7128CED9833E000000000000000000000000000000000000000000000000A5F0CE116112AA3E846592AF090BCC3EB9AAA5E69649D93E62050E540524E33E44ADC497E4DBE63E30DE1ACEB84DE13EFE810FB103DFEB3EBF89B69D9538EB3EEB3FE745581AF93E357E7E6B6966043F8495AF70372D0D3F2C5B90D21165143FB2518CE20B491C3FE338F06AB933233F8093B76D2931293FCAA3C0A7DEBF2E3FA43FEA65CA3D333FF8FAFFDDA74F373F4B332779BF1B3C3F77D7D9907F66403F6B5A73918CE6423FF168E388B5F8443F387E4D7BEF14473F7CC73A66EABF483F4E0B5EF415A4493FF8F422241CC4483FD6AFCFF7AE9C483F89C1B28817FA463F284701A260C6443F5FAEEA515D65423F9550B0B5AD1C403F3B6D324F53703D3F800AECD6D75F3B3F26A54522D9C83A3FEA2FAAFBB6163C3F62026D61CC4C3F3FA1F65B3B5112423F9FDD6B521BE6453FC524B78196094A3FB75F3E59315C4D3F499EEBFB7090503F9D2ADF3312A1513F9278793A5794523F1650A8A78FC05F3F05DB8827BB99713F17D4B7CCE9B2683F981B672ECB324F3FDEAD2CD15966513F3B38D89B1892733F20D1048A58C4803FA226FA7C9411773F72E0D5726726583F17B60B72BCA7473F97749483D904583F8DE1FB2CE0AF433FE00309C4CAEC0C3FFFA3E3284885E43EFA1B29659660D83E276E6BC4F9BFA63EF34F5CCDBB63D13E00000000000000000000000000000000BDA23D598FCDBE3E9C6ABEE5C9707E3EB935986F45AED03EF0CB43A432BE993E0000000000000000000000000000000000000000000000000000000000000000E2BA6447A335B83E60EC1D6BCFF7B63E45A4E008D661CA3E0000000000000000619B73419467D23E00000000000000007DDACC147F83D23E00000000000000000000000000000000279BA90AB1E5AA3EC01B68C4203ECD3EB2A731E2814FA33E0000000000000000000000000000000000000000000000003D055B4D20EAC33E3E6AC597866AD53E');
CREATE TABLE runs (
        number INTEGER PRIMARY KEY,    -- the order of submission, and the seed of lab.rng
        id TEXT NOT NULL UNIQUE,
        request TEXT UNIQUE,           -- a digest of the request, so that a repeat adds no run
        token TEXT,                    -- set if a client borrows the bench
        state TEXT NOT NULL DEFAULT 'queued',
        protocol TEXT NOT NULL,
        params TEXT NOT NULL,
        name TEXT NOT NULL,
        submitted REAL NOT NULL,
        not_before_wall REAL,
        every_s REAL,
        times INTEGER,
        started REAL,
        ended REAL,
        touched REAL,
        last_reading_wall REAL,
        steps INTEGER NOT NULL DEFAULT 0,
        events INTEGER NOT NULL DEFAULT 0,
        readings INTEGER NOT NULL DEFAULT 0,
        rejected INTEGER NOT NULL DEFAULT 0,
        expected INTEGER,
        crashes INTEGER NOT NULL DEFAULT 0,  -- since the last step
        corrected_step INTEGER,        -- until the next new step: those after it may be redone
        hook_due INTEGER NOT NULL DEFAULT 0, -- it has ended, and on_end is yet to be started
        warnings TEXT NOT NULL DEFAULT '[]',
        guards TEXT NOT NULL DEFAULT '{}',   -- JSON: what the guards have met so far
        bench TEXT,
        error TEXT,
        result TEXT
    );
INSERT INTO "runs" VALUES(1,'20261219-55b9c0','cf08302edddaf84a54581595dd16db4ff7c2ffc9074cb289746c7668a219980a','6db64075c0d58b83c3a22a53e6102a01','done','(borrowed)','{}','kept',1.79764227122342348103e+09,NULL,NULL,NULL,1.7976422742937326431e+09,1.79764227615885663034e+09,1.79764227615885663034e+09,1.79764227439122056956e+09,2,9,1,0,NULL,0,NULL,0,'["The door was open."]','{}','{"driver":"pr655","instrument":{"model":"PR-655","measures":"spectrum","serial":"00000000","firmware":"2.51","settings":{"exposure":"adaptive","averages":"1","sync":"off","aperture":"not set","assumed floor":"1 cd/m²"},"prepared":null,"correction":null},"screen":{"name":"no window","width_px":1920,"height_px":1080,"bits":8},"settle_s":0.5,"host":"booth","version":"0.1.0","emulated":"an LCD with a blue LED and narrow-line red phosphor","reference_driver":null,"reference":null}',NULL,'null');
CREATE TABLE steps (
        run INTEGER NOT NULL REFERENCES runs,
        number INTEGER NOT NULL,
        request TEXT NOT NULL,
        time REAL NOT NULL,
        reading INTEGER REFERENCES readings,
        answer TEXT NOT NULL,          -- JSON, for a step answered with neither reading nor time
        PRIMARY KEY (run, number)
    ) WITHOUT ROWID;
INSERT INTO "steps" VALUES(1,0,'{"op":"measure","stimulus":{"kind":"patch","rgb":[1.0,0.5,0.0],"size":null,"center":null,"surround":null},"tag":"ramp","label":"orange","instrument":"main","settle_s":null,"judge":true}',1.79764227615885663034e+09,1,'null');
INSERT INTO "steps" VALUES(1,1,'{"op":"note","text":"The door was open.","warning":true}',1.79764227615885663034e+09,NULL,'null');
CREATE INDEX runs_by_state ON runs (state);
CREATE INDEX runs_with_hook_due ON runs (number) WHERE hook_due;
CREATE INDEX readings_by_run ON readings (run);
CREATE TRIGGER readings_are_raw BEFORE UPDATE OF
        id, run, step, time, stimulus, code_r, code_g, code_b, bits, X, Y, Z, below, exposure_s,
        start_nm, step_nm, spectrum, instrument, raw_XYZ
    ON readings BEGIN SELECT RAISE(ABORT, 'raw readings are never changed'); END;
COMMIT;
