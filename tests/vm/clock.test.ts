import t from 'tap'
import { clockCorrection } from '../../harness/vm/cold-boot.js'

// From two boots of 6.12 on one 1995 MHz host, while it was busy.
const wrong = `<4>[    0.064000] tsc: PIT calibration deviates from HPET: 156891 1995284
<6>[    0.064000] tsc: Using PIT calibration value
<6>[    0.064000] tsc: Detected 156.891 MHz processor`
const right = `<4>[    0.052000] tsc: Unable to calibrate against PIT
<6>[    0.056000] tsc: using HPET reference calibration
<6>[    0.056000] tsc: Detected 1995.384 MHz processor`

t.equal(clockCorrection(wrong), 'tsc_early_khz=1995284', 'a boot that kept a bad measurement is done again')
t.equal(clockCorrection(right), undefined, 'one that fell back on another timer is not')
